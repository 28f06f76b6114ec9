//! Why an experiment cannot be made.

use crate::config::setting::ConfigError;
use crate::engine::EngineError;
use crate::engine::cluster::RankFailure;

use crate::traffic::pipeline::ScheduleError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ExperimentError {
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Engine(#[from] EngineError),
    #[error(transparent)]
    Schedule(#[from] ScheduleError),
    #[error(transparent)]
    Rank(#[from] RankFailure),
    #[error("rank {0} has other settings than rank 0: give each the same config and flags")]
    RanksDisagree(usize),
    #[error("cannot start a thread: {0}")]
    NoThreads(#[from] rayon::ThreadPoolBuildError),
    #[error("cannot listen on loopback: {0}")]
    NoLoopback(std::io::Error),
    #[error("interrupted, so the measurement is not whole")]
    Interrupted,
}
