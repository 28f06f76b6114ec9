//! The choice of distribution for the OFF periods of the ON/OFF model.

/// The distribution of a source's OFF periods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OffLaw {
    /// Memoryless.
    #[default]
    Geometric,
    /// Heavy-tailed, with the tail index of the bursts.
    Pareto,
}

impl OffLaw {
    pub(crate) const ALL: [(&str, Self); 2] = [("geometric", Self::Geometric), ("pareto", Self::Pareto)];

    pub(crate) fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}
