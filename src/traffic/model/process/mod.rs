//! Random processes in discrete time. `series` writes them, and the models put them on a link.

mod arma;
mod empirical;
mod endless;
mod fourier;
mod gaussian;
mod marginal;
mod occupancy;
mod recursive;
#[cfg(test)]
mod tests;

pub(crate) use arma::Arma;
pub(crate) use empirical::{BadDistribution, Empirical};
pub(super) use endless::Endless;
pub(crate) use gaussian::{Family, Gaussian, Method};
pub(crate) use marginal::Marginal;
pub(super) use marginal::Quantiles;
pub(crate) use occupancy::Occupancy;
