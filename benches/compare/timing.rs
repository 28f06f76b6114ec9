//! When frames arrive, against when they should.

use burstline::{OnOff, Schedule, Stream};

use crate::lab::{self, FAR_IP, NEAR_IP};
use crate::sink::{Arrival, Sink};
use crate::support::picture::Panel;
use crate::table::{Table, Target, median, quantile, short, take_turns};
use crate::{bare, peers};

const TURNS: usize = 9;
const SECONDS: f64 = 3.0;
const OC3_SLOT_NANOS: f64 = 331_250.0 / 117.0;
/// Every fifth slot of OC-3c.
const CONSTANT_RATE: u64 = 70_641;
/// Frames that are held against one even grid. A sender that loses time for good pays for it only once.
const GRID: usize = 1000;
/// The spin loop's policy, which overruns the link after a stall.
const AT_ONCE: &str = "pacing = { on_stall = 'repay', cdvt = 1000000 }";

/// Microseconds at each percentile from 0 to 99.
type Spread = [f64; 100];

pub fn measure(table: &mut Table) -> anyhow::Result<()> {
    let [ours, iperf, iperf3, mgen] = take_turns(
        5,
        [
            &|_| our_run(1.0, "", "--model cbr --load 0.2").map(errors),
            &|_| peers::iperf(CONSTANT_RATE, 1.0).map(errors),
            &|_| peers::iperf3(CONSTANT_RATE, 1.0, "").map(errors),
            &|_| peers::mgen(Some(CONSTANT_RATE), 1.0).map(errors),
        ],
    )?;
    let what = "Median error at 70,641 cells/s, µs";
    table.compare(what, "iperf", [&at(&ours, 50), &at(&iperf, 50)], Target::AtMost(0.05));
    table.compare("The same", "iperf3", [&at(&ours, 50), &at(&iperf3, 50)], Target::None);
    table.compare("The same", "MGEN", [&at(&ours, 50), &at(&mgen, 50)], Target::None);
    let senders = [("burstline", &ours), ("iperf", &iperf), ("iperf3", &iperf3), ("MGEN", &mgen)];
    table.panels.push(panel("Timing error at 70,641 cells a second, µs", &senders));

    for (name, link, slot_nanos) in [("OC-3c", "oc3", OC3_SLOT_NANOS), ("OC-12c", "oc12", OC3_SLOT_NANOS / 4.0)] {
        let flags = |turn: usize| format!("--link {link} --seed {}", turn + 1);
        let [at_once, spin, ours, replay] = take_turns(
            TURNS,
            [
                &|turn| Ok(lateness(&our_run(SECONDS, AT_ONCE, &flags(turn))?, 0)),
                &|turn| {
                    let dues = due_times(turn as u64 + 1, slot_nanos)?;
                    let sink = Sink::udp("127.0.0.1")?;
                    Ok(lateness(&sink.record(|| bare::spin_loop(&dues, sink.address()?))?, 0))
                },
                &|turn| Ok(lateness(&our_run(SECONDS, "", &flags(turn))?, 0)),
                &|turn| replayed(&flags(turn)),
            ],
        )?;
        for (percentile, most) in [(50, 1.2), (99, 1.5)] {
            let turns = [&at(&ours, percentile)[..], &at(&spin, percentile)];
            table.compare(&format!("Lateness p{percentile}, {name}, µs"), "spin loop", turns, Target::AtMost(most));
        }
        table.compare("The same", "tcpreplay", [&at(&ours, 99), &at(&replay, 99)], Target::AtMost(0.01));
        let turns = [&at(&at_once, 99)[..], &at(&spin, 99)];
        table.compare("The same, repaying stalls at once", "spin loop", turns, Target::None);
        table.notes.push(format!("tcpreplay's p50 at {name}: {} µs.", short(median(&at(&replay, 50)))));
        let senders = [("burstline", &ours), ("spin loop", &spin), ("tcpreplay", &replay)];
        table.panels.push(panel(&format!("Lateness at {name}, µs"), &senders));
    }
    Ok(())
}

fn our_run(seconds: f64, config: &str, flags: &str) -> anyhow::Result<Vec<Arrival>> {
    let sink = Sink::udp("127.0.0.1")?;
    let mut arrivals = sink.record(|| lab::run(seconds, config, &format!("{flags} --target {}", sink.address()?)))?;
    arrivals.retain(|arrival| !arrival.is_end_of_run);
    Ok(arrivals)
}

/// tcpreplay has no start time, so its first frame is taken to be on time.
fn replayed(flags: &str) -> anyhow::Result<Spread> {
    let sink = Sink::udp(FAR_IP)?;
    let capture =
        lab::capture(&format!("{flags} --duration {SECONDS}s --bind {NEAR_IP}:5300 --target {}", sink.address()?))?;
    let arrivals = sink.record(|| peers::tcpreplay(capture.path(), SECONDS))?;
    Ok(lateness(&arrivals, arrivals[0].at - arrivals[0].due))
}

fn due_times(seed: u64, slot_nanos: f64) -> anyhow::Result<Vec<u64>> {
    let mut schedule = Schedule::new(seed, &[Stream::on_off("main", OnOff::default())], 1)?;
    let mut dues = Vec::new();
    while let Some(runs) = schedule.next_runs((SECONDS * 1e9 / slot_nanos).ceil() as u64)? {
        dues.extend(
            runs.iter().flat_map(|run| run.start..run.end).map(|slot| (slot as f64 * slot_nanos).ceil() as u64),
        );
    }
    Ok(dues)
}

fn lateness(arrivals: &[Arrival], epoch: u64) -> Spread {
    spread(arrivals.iter().map(|arrival| arrival.at.wrapping_sub(epoch + arrival.due).cast_signed() as f64).collect())
}

/// How far each frame is from an even grid at the constant rate, laid where it fits best.
fn errors(arrivals: Vec<Arrival>) -> Spread {
    let of_block = |block: &[Arrival]| {
        let offset = |(place, arrival): (u32, &Arrival)| {
            arrival.at.wrapping_sub(block[0].at).cast_signed() as f64 - f64::from(place) * 5.0 * OC3_SLOT_NANOS
        };
        let offsets: Vec<_> = (0..).zip(block).map(offset).collect();
        let middle = median(&offsets);
        offsets.into_iter().map(move |offset| (offset - middle).abs())
    };
    spread(arrivals.chunks_exact(GRID).flat_map(of_block).collect())
}

fn spread(mut nanos: Vec<f64>) -> Spread {
    nanos.sort_unstable_by(f64::total_cmp);
    std::array::from_fn(|percentile| nanos[(nanos.len() - 1) * percentile / 100] / 1e3)
}

fn at(turns: &[Spread], percentile: usize) -> Vec<f64> {
    turns.iter().map(|spread| spread[percentile]).collect()
}

fn panel(title: &str, senders: &[(&str, &Vec<Spread>)]) -> Panel {
    let curve = |turns: &[Spread]| {
        (1..100).map(|percentile| (percentile as f64, quantile(&mut at(turns, percentile), 0.5))).collect()
    };
    let curves = senders.iter().map(|(name, turns)| ((*name).to_owned(), curve(turns))).collect();
    Panel { title: title.into(), x: "percentile", curves }
}
