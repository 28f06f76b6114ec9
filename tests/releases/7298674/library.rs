//! A program that uses every public item of the library. Each release keeps a copy, which must go on compiling.

use std::error::Error;
use std::fmt::Debug;

use burstline::{OffLaw, OnOff, Run, Schedule, ScheduleError, SettingError, Stream, literal};

fn is_plain_data<T: Copy + Debug + Default + PartialEq + Send + Sync>() {}
fn is_error<T: Error + Send + Sync + 'static>() {}
fn is_value<T: Clone + Debug + PartialEq + Send + Sync>() {}
fn moves_between_threads<T: Debug + Send>() {}

#[test]
fn types_keep_their_traits() {
    is_plain_data::<OnOff>();
    is_plain_data::<OffLaw>();
    is_plain_data::<Run>();
    is_value::<Stream>();
    is_value::<SettingError>();
    is_error::<SettingError>();
    is_error::<ScheduleError>();
    moves_between_threads::<Schedule>();
    assert_eq!(OffLaw::default(), OffLaw::Geometric);
}

#[test]
fn a_seed_keeps_its_schedule() -> Result<(), Box<dyn Error>> {
    let video: Result<OnOff, SettingError> = OnOff::new(0.7, 0.2, 10.0, 500u32)?.with_max_burst(1000u64);
    let streams =
        [Stream::on_off("video", video?.with_off_law(OffLaw::Pareto)), Stream::on_off("main", OnOff::default())];
    let mut schedule = Schedule::new(7u64, &streams, 2usize)?;
    let mut cells = [0u64; 2];
    let mut checksum = 0u64;
    while let Some(runs) = schedule.next_runs(1_000_000u64)? {
        for run in runs {
            let Run { start, end, stream, .. } = *run;
            cells[stream] += run.cells();
            checksum += (start..end).sum::<u64>() * (stream as u64 + 1);
        }
    }
    assert_eq!((schedule.position(), cells, checksum), (1_000_000u64, [192_027, 190_600], 290_127_642_545));
    Ok(())
}

#[test]
fn the_papers_steps_keep_their_signatures() {
    let traces: Vec<Vec<literal::Tuple>> = literal::source_traces(7u64, "main", &OnOff::default(), 0u64..1000);
    let (departures, _queued): (Vec<literal::Tuple>, u64) = literal::multiplex(&literal::merge(&traces));
    let (fixed, _left): (Vec<literal::Tuple>, u64) = literal::fix_up(&departures, 3u64);
    let states: Vec<u32> = fixed.iter().map(|tuple| tuple.state).collect();
    assert!(states.contains(&1) && fixed.iter().map(|tuple| tuple.duration).sum::<u64>() == 1000);
}

#[test]
fn errors_keep_their_variants() {
    let full = ["a", "b"].map(|name| Stream::on_off(name, OnOff::new(0.8, 0.5, 10.0, 500).unwrap()));
    assert!(matches!(Schedule::new(1, &full, 1), Err(ScheduleError::TooMuch)));
    assert!(matches!(Schedule::new(1, &[], 1), Err(ScheduleError::Streams)));
    assert!(!matches!(Schedule::new(1, &full[..1], 1), Err(ScheduleError::Thread(_) | ScheduleError::WorkerDied)));
    assert!(OnOff::new(1.0, 0.2, 10.0, 500).is_err());
}

#[test]
fn a_scenario_gives_its_schedule_its_h_and_its_loss() -> Result<(), Box<dyn Error>> {
    use burstline::{HurstEstimate, Scenario, estimate_hurst};

    is_error::<burstline::Error>();
    is_value::<HurstEstimate>();
    let scenario: Scenario = Scenario::from_toml("seed = 7\nslots = 1000000\nstream.model = 'poisson'")?.clone();
    assert_eq!((scenario.seed(), scenario.slots()), (7u64, Some(1_000_000u64)));
    assert!((scenario.slots_per_second() - 353_207.5).abs() < 0.1);
    let mut schedule: Schedule = scenario.schedule()?;
    let mut counts = vec![0.0; 10_000];
    while let Some(runs) = schedule.next_runs(1_000_000)? {
        for slot in runs.iter().flat_map(|run| run.start..run.end) {
            counts[slot as usize / 100] += 1.0;
        }
    }
    let HurstEstimate { estimate, low, high, .. } = estimate_hurst(&counts)?;
    assert!((low..high).contains(&0.5) && (estimate - 0.5).abs() < 0.05);
    // A queue that serves 0.1 of the link loses half of a load of 0.2.
    assert!((scenario.predict_loss(0.1, 100u64)? - 0.5).abs() < 0.01);

    assert!(scenario.predict_loss(f64::NAN, 100).is_err() && scenario.predict_loss(0.5, 0).is_err());
    assert!(estimate_hurst(&[f64::NAN; 1000]).is_err() && estimate_hurst(&[]).is_err());
    assert!(Scenario::load("no such file").is_err() && Scenario::from_toml("stream.load = 2").is_err());
    Ok(())
}
