//! The tuned path against the paper's literal steps, and both against a slot-by-slot simulation.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::literal::{self, Tuple};
use super::*;
use crate::traffic::model::{Key, OffLaw};

/// Each slot's state: 0 for idle, or the stream's number from 1.
type Slots = Vec<u32>;

fn models() -> impl Strategy<Value = OnOff> {
    let burst = prop_oneof![1.01..3.0, 3.0..200.0];
    let sources = prop_oneof![1..4u32, 4..150u32];
    (0.51..0.99, 0.01..0.99, burst, sources, prop::option::of(1..500u64), any::<bool>()).prop_map(
        |(hurst, load, burst, sources, extra, pareto)| {
            let model = OnOff::new(hurst, load, burst, sources).unwrap();
            let model = extra.map_or(model, |extra| model.with_max_burst(burst as u64 + extra).unwrap());
            model.with_off_law(if pareto { OffLaw::Pareto } else { OffLaw::Geometric })
        },
    )
}

fn tunings() -> impl Strategy<Value = Tuning> {
    let slice = prop_oneof![20..300u64, 300..30_000u64];
    (1..5usize, slice, prop::sample::select(Lanes::available())).prop_map(|(threads, slice, (_, lanes))| Tuning {
        threads,
        slice,
        lanes,
    })
}

fn expand(trace: &[Tuple]) -> Slots {
    trace.iter().flat_map(|tuple| std::iter::repeat_n(tuple.state, tuple.duration as usize)).collect()
}

/// Reads a schedule up to `until`, `step` slots at a time.
fn read(schedule: &mut Schedule, slots: &mut Slots, until: u64, step: u64) {
    while schedule.position() < until {
        let limit = until.min(schedule.position() + step);
        while let Some(runs) = schedule.next_runs(limit).unwrap() {
            for run in runs {
                assert!(run.start >= slots.len() as u64 && run.end <= limit);
                slots.resize(run.start as usize, 0);
                slots.resize(run.end as usize, run.stream as u32 + 1);
            }
        }
        slots.resize(limit as usize, 0);
    }
}

fn literal_steps(seed: u64, model: &OnOff, slots: u64, slice: u64) -> Slots {
    let mut link = Vec::new();
    let mut queue = 0;
    for start in (0..slots).step_by(slice as usize) {
        let traces = literal::source_traces(seed, "main", model, start..slots.min(start + slice));
        let (departures, own_queue) = literal::multiplex(&literal::merge(&traces));
        let (fixed, unplaced) = literal::fix_up(&departures, queue);
        link.extend(expand(&fixed));
        queue = own_queue + unplaced;
    }
    link
}

/// A queue of bursts, served a cell a slot. `regimes` holds (first slot, stream, model).
fn first_come_first_served(seed: u64, regimes: &[(u64, usize, OnOff)], slots: u64) -> Slots {
    let mut offered = vec![Vec::new(); slots as usize];
    for &(first, stream, model) in regimes {
        let later = regimes.iter().filter(|other| other.1 == stream && other.0 > first);
        let end = later.map(|other| other.0).min().unwrap_or(slots);
        let key = Key::of_stream(seed, &format!("s{stream}"), first);
        for source in 0..model.sources {
            for (start, cells) in model.bursts(key, source).take_while(|burst| first + burst.0 < end) {
                offered[(first + start) as usize].push((stream, cells));
            }
        }
    }
    let mut queue = VecDeque::<(usize, u64)>::new();
    let mut link = Vec::new();
    for (slot, mut bursts) in (0..).zip(offered) {
        for changed in regimes.iter().filter(|regime| regime.0 == slot) {
            queue.retain(|burst| burst.0 != changed.1);
        }
        bursts.sort();
        queue.extend(bursts);
        link.push(queue.front().map_or(0, |burst| burst.0 as u32 + 1));
        queue.pop_front_if(|burst| {
            burst.1 -= 1;
            burst.1 == 0
        });
    }
    link
}

fn named(models: &[OnOff]) -> Vec<Stream> {
    models.iter().enumerate().map(|(index, model)| Stream::on_off(&format!("s{index}"), *model)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn literal_steps_equal_a_slot_by_slot_multiplexer(seed: u64, model in models(), slice in 200..4000u64) {
        let sources: Vec<_> = literal::source_traces(seed, "main", &model, 0..4000).iter().map(|t| expand(t)).collect();
        let mut queue = 0;
        let simulated: Slots = (0..4000).map(|slot| {
            queue += sources.iter().map(|source| source[slot]).sum::<u32>();
            let sent = queue.min(1);
            queue -= sent;
            sent
        }).collect();
        prop_assert_eq!(literal_steps(seed, &model, 4000, slice), simulated);
    }

    #[test]
    fn the_tuned_path_equals_the_literal_steps(seed: u64, model in models(), tuning in tunings(), step in 1..50_000u64) {
        let mut schedule = Schedule::tuned(seed, &[Stream::on_off("main", model)], tuning).unwrap();
        let mut slots = Vec::new();
        read(&mut schedule, &mut slots, 40_000, step);
        prop_assert!(slots == literal_steps(seed, &model, 40_000, 9000));
    }

    #[test]
    fn streams_and_their_changes_equal_a_queue_of_bursts(
        seed: u64,
        models in prop::collection::vec(models(), 1..4),
        timed in prop::collection::btree_map(1..20_000u64, (0..3usize, models()), 0..4),
        live in (20_000..25_000u64, 0..3usize, models()),
        tuning in tunings(),
    ) {
        let mut schedule = Schedule::tuned(seed, &named(&models), tuning.drawing_ahead_at_most(10_000)).unwrap();
        let mut regimes: Vec<_> = models.iter().enumerate().map(|(stream, model)| (0, stream, *model)).collect();
        let mut change = |schedule: &mut Schedule, slot, stream: usize, model| {
            let stream = stream % models.len();
            let slot = schedule.change(slot, stream, Model::OnOff(model));
            regimes.push((slot, stream, model));
            slot
        };
        for (slot, (stream, model)) in timed {
            prop_assert_eq!(change(&mut schedule, slot, stream, model), slot);
        }
        let mut slots = Vec::new();
        read(&mut schedule, &mut slots, live.0, 777);
        prop_assert!(change(&mut schedule, 0, live.1, live.2) <= live.0 + 10_000);
        read(&mut schedule, &mut slots, 40_000, 777);
        prop_assert!(slots == first_come_first_served(seed, &regimes, 40_000));
    }
}

#[test]
fn the_first_slots_are_as_loaded_as_any() {
    // One source never queues, so its link is busy in a slot with probability U from slot 0 on.
    for off in [OffLaw::Geometric, OffLaw::Pareto] {
        let streams = [Stream::on_off("main", OnOff::new(0.8, 0.3, 5.0, 1).unwrap().with_off_law(off))];
        let mut busy = [0; 60];
        for seed in 0..20_000 {
            let tuning = Tuning { threads: 1, slice: 60, lanes: Lanes::widest() };
            let mut slots = Vec::new();
            read(&mut Schedule::tuned(seed, &streams, tuning).unwrap(), &mut slots, 60, 60);
            for (count, state) in busy.iter_mut().zip(slots) {
                *count += state;
            }
        }
        // Four standard deviations are 259.
        assert!(busy.iter().all(|count: &u32| count.abs_diff(6000) < 259), "{off:?}: {busy:?}");
    }
}

#[test]
fn extreme_settings_give_a_schedule() {
    for hurst in [0.500_000_1, 0.999_999_999_9] {
        for (load, burst, sources) in [(1e-300, 1e6, 1000), (1.0 - 1e-16, 1.0 + 1e-15, 1), (0.999, 1e6, 3)] {
            for off in [OffLaw::Geometric, OffLaw::Pareto] {
                let model = OnOff::new(hurst, load, burst, sources).unwrap().with_off_law(off);
                for model in [model, model.with_max_burst(2_000_000).unwrap()] {
                    let mut slots = Vec::new();
                    read(&mut Schedule::new(3, &named(&[model]), 1).unwrap(), &mut slots, 10_000, 10_000);
                    let busy = f64::from(slots.iter().sum::<u32>()) / 10_000.0;
                    assert!((busy - load).abs() < 0.01, "{model:?}: {busy}");
                }
            }
        }
    }
}

#[test]
fn a_stream_offers_the_same_bursts_whatever_is_added_before_it() {
    // With one source and a bounded burst, no cell waits longer than the other stream's burst.
    let model = OnOff::new(0.8, 0.1, 10.0, 1).unwrap().with_max_burst(50).unwrap();
    let cells = |names: &[&str]| {
        let streams = names.iter().map(|name| Stream::on_off(name, model)).collect::<Vec<_>>();
        let mut slots = Vec::new();
        read(&mut Schedule::new(1, &streams, 1).unwrap(), &mut slots, 100_000, 100_000);
        (0..).zip(slots).filter(|&(_, state)| state as usize == names.len()).map(|(slot, _)| slot).collect::<Vec<u64>>()
    };
    let alone = cells(&["voice"]);
    let second = cells(&["video", "voice"]);
    assert!(alone != second && alone.len() - second.len() <= 50);
    assert!(alone.iter().zip(&second).all(|(alone, second)| (*alone..alone + 100).contains(second)));
}

#[test]
fn streams_need_names_of_their_own() {
    let twins = vec![Stream::on_off("a", OnOff::default()); 2];
    assert!(matches!(Schedule::new(1, &twins, 1), Err(ScheduleError::Streams)));
    assert!(matches!(Schedule::new(1, &[], 1), Err(ScheduleError::Streams)));
}

#[test]
fn the_library_refuses_more_than_one_link_takes() {
    let start = |load, sources| {
        Schedule::new(1, &["a", "b"].map(|name| Stream::on_off(name, OnOff::new(0.8, load, 10.0, sources).unwrap())), 1)
    };
    assert!(start(0.49, 500).is_ok());
    assert!(matches!(
        (start(0.5, 500), start(0.1, 500_001)),
        (Err(ScheduleError::TooMuch), Err(ScheduleError::TooMuch))
    ));
}
