//! `--mpi`: one command on every rank of a job.

use std::time::Duration;

use clap::Args;

use super::Failure;
use crate::config::{Generator, Sender};
use crate::engine::cluster::{Profile, RankFailure, Ranks};
use crate::schedule::LinkKind;
use crate::traffic::pipeline::{self, Channel, ScheduleError};

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct JobFlag {
    /// Share the work among the ranks that mpirun starts
    #[arg(long, help_heading = None::<&str>)]
    mpi: bool,
}

/// Returns the channel to the other ranks, if there are any.
pub(super) type ChannelFor<'a> = &'a dyn Fn(Sender<'_>) -> Result<Option<Box<dyn Channel>>, Failure>;
/// On rank 0 or with no job: the result, and each rank's profile.
type Shared<T> = Result<Option<(T, Option<Vec<Profile>>)>, Failure>;

impl JobFlag {
    /// Runs `work` on each rank. A rank that fails tells rank 0 why, and says nothing itself.
    pub fn share<T>(&self, work: impl FnOnce(Option<&Ranks>) -> Result<Option<T>, Failure>) -> Shared<T> {
        if !self.mpi {
            return Ok(work(None)?.map(|result| (result, None)));
        }
        let ranks = Ranks::join().inspect_err(|_| let_rank_0_speak())?;
        let (rank, count) = ranks.place();
        let result = work(Some(&ranks));
        let result = match result {
            Err(Failure::Usage(problem) | Failure::Running(problem)) if rank > 0 => {
                ranks.tell(0, &Err::<(), _>(RankFailure { rank, message: problem }));
                Ok(None)
            }
            // One rank's end ends the others, so the first that is missed need not be the cause.
            Err(ended @ Failure::RankEnded(_)) if rank == 0 => {
                let cause = |rank| ranks.hear::<Result<(), RankFailure>>(rank).ok()?.err();
                Err((1..count).find_map(cause).map_or(ended, |failure| Failure::Running(failure.to_string())))
            }
            Err(Failure::RankEnded(_)) => Ok(None),
            other => other,
        };
        let profiles = ranks.leave();
        Ok(result?.map(|result| (result, profiles)))
    }

    /// Runs `lead` on rank 0, while the others draw its schedule.
    pub fn lead<T>(&self, lead: impl FnOnce(ChannelFor<'_>) -> Result<T, Failure>) -> Shared<T> {
        self.share(|ranks| match ranks {
            Some(ranks) if ranks.place().0 > 0 => {
                match pipeline::assist(ranks.channel(Default::default())?, Generator::lanes()?) {
                    Err(ScheduleError::RankEnded(_)) => Ok(None),
                    Err(error) => Err(error.into()),
                }
            }
            _ => lead(&|sender| {
                if ranks.is_some() && sender.run.generator.tuning(1).threads > 1 {
                    return Err(Failure::Usage(
                        "with --mpi each rank is one thread: leave out threads, and start more ranks".into(),
                    ));
                } else if ranks.is_some() && sender.run.kind() == LinkKind::Packets {
                    return Err(Failure::Usage(
                        "ranks cannot share the drawing of packets: leave out --mpi, and use --threads".into(),
                    ));
                }
                Ok(ranks.map(|ranks| ranks.channel(sender.port().link.clone())).transpose()?)
            })
            .map(Some),
        })
    }

    pub fn is_set(&self) -> bool {
        self.mpi
    }
}

/// Holds back every rank but 0. Before MPI has started, every rank would print the same error. The launcher ends the
/// others once rank 0 has.
pub(super) fn let_rank_0_speak() {
    let is_other = |name| std::env::var(name).is_ok_and(|rank| rank != "0");
    if ["OMPI_COMM_WORLD_RANK", "PMI_RANK"].into_iter().any(is_other)
        && std::env::args_os().any(|argument| argument == "--mpi")
    {
        std::thread::sleep(Duration::from_secs(5));
    }
}
