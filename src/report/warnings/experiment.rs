//! The warnings of predictions and searches, in words.

use crate::humanize::figure;
use crate::report::{InWords, Unit};
use crate::warning::ExperimentWarning;

impl InWords for ExperimentWarning {
    fn in_words(&self, unit: Unit) -> String {
        let units = unit.plural();
        match self {
            Self::QueueOverloaded { load, service } => format!(
                "the queue is overloaded: load {} is not below service {}, so no buffer can stop its loss",
                figure(*load),
                figure(*service)
            ),
            Self::HopOverloaded { name, offered, speed } => format!(
                "{name} is overloaded: it is offered {} cells a slot and serves {speed}, so no buffer can stop its loss",
                figure(*offered)
            ),
            Self::FewSeedsLose => {
                "too few seeds lost anything to show the long-run loss, which may be far higher, since rare \
                 long bursts hold most of it: give more --replications, or use `dimension` or `search --long-run`"
                    .into()
            }
            Self::TooLittleTraffic { max_loss } => {
                format!("a trial has too few {units} to show a loss ratio of {max_loss}: give a longer --duration")
            }
        }
    }
}
