//! Results, and how they look as text, JSON, pages and plots.

mod analysis;
mod benchmark;
mod benchmark_page;
mod burst_rate;
mod capacity;
mod csv_table;
mod diagnosis;
mod fit;
mod json;
mod loss_check;
pub(crate) mod naming;
mod page;
pub(crate) mod plot;
mod prediction;
mod probe;
mod probe_page;
mod provenance;
pub(crate) mod receive_text;
mod run_page;
mod run_summary;
pub(crate) mod run_text;
mod run_total;
mod search;
pub(crate) mod text;
mod trial;
mod trial_charts;
mod void;

pub(crate) use analysis::AnalysisReport;
pub(crate) use benchmark::{BackToBack, BenchmarkResult, BenchmarkRow, BenchmarkStep, Stage};
pub(crate) use burst_rate::BurstRate;
pub(crate) use capacity::{Capacity, Held};
pub(crate) use diagnosis::Diagnosis;
pub(crate) use fit::{FitResult, Proposal};
pub(crate) use json::Record;
pub(crate) use loss_check::NotPassed;
pub(crate) use page::{CONTENT_POLICY, Page, Tone};
pub(crate) use prediction::Predicted;
pub(crate) use probe::{Bottleneck, Inconclusive, Limit, Measured, ProbeResult, ProbeTrial, Purpose};
pub(crate) use provenance::Provenance;
pub(crate) use run_page::{Timeline, hurst_tile, loss_tile};
pub(crate) use run_summary::{
    Fidelity, GeneratorSummary, Interval, PortSummary, PredictedLoss, Reload, RunSummary, Sent, StreamSummary,
};
pub(crate) use search::SearchResult;
pub(crate) use trial::{TesterError, Trial};
pub(crate) use void::VoidReason;
