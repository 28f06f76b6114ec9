//! Results, and how they look as text, JSON, pages and plots.

mod analysis;
mod benchmark;
mod burst_rate;
mod capacity;
mod check;
mod csv_table;
mod diagnosis;
mod dimension;
mod fit;
mod json;
mod long_run;
mod long_run_search;
mod loss_check;
mod outcome;
mod page;
pub(crate) mod plot;
mod prediction;
mod prediction_report;
mod probe;
mod probe_page;
mod provenance;
mod receive_json;
pub(crate) mod receive_text;
mod receiver;
mod run_conclusion;
mod run_json;
mod run_page;
mod run_summary;
pub(crate) mod run_text;
mod run_total;
mod search;
pub(crate) mod text;
mod trial;
mod trial_charts;
mod unit;
mod void;
mod warnings;

pub(crate) use analysis::AnalysisReport;
pub(crate) use benchmark::{
    BackToBack, Baseline, BenchmarkResult, BenchmarkStage, BurstyResult, ConstantRate, InconclusiveReason, SizeResult,
    Stage, TestTraffic, Throughput, Unfinished,
};
pub(crate) use burst_rate::BurstRate;
pub(crate) use capacity::{Capacity, LinkCapacity};
pub(crate) use check::CheckReport;
pub(crate) use diagnosis::Diagnosis;
pub(crate) use dimension::{DimensionResult, Need, OtherModel, Question};
pub(crate) use fit::{FitResult, Proposal};
pub(crate) use json::{JsonObject, Record, ToJson};
pub(crate) use long_run::{LongRun, LongRunAnswer, Round};
pub(crate) use long_run_search::LongRunSearch;
pub(crate) use outcome::{Conclusion, Outcome, Report};
pub(crate) use page::{CONTENT_POLICY, Page};
pub(crate) use prediction::Predicted;
pub(crate) use prediction_report::PredictionReport;
pub(crate) use probe::{Bottleneck, Inconclusive, Limit, Measured, ProbeResult};
pub(crate) use provenance::Provenance;
pub(crate) use receiver::ReceiverSummary;
pub(crate) use run_page::{Timeline, hurst_tile, loss_tile};
pub(crate) use run_summary::{
    Fidelity, GeneratorSummary, LastSecond, PortSummary, PredictedLoss, Reload, RunState, RunSummary, Sent,
    StreamSummary, TxSummary,
};
pub(crate) use search::{SearchResult, Subject};
pub(crate) use trial::{EarlyEnd, ProbeStep, Purpose, Role, TesterError, Trial, Verdict};
pub(crate) use unit::{InWords, Unit};
pub(crate) use void::VoidReason;
