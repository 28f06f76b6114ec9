use crate::config::RunConfig;
use crate::schedule::Run;
use crate::traffic::model::Lanes;
use crate::traffic::pipeline::Tuning;

const MIXED: &str = "seed = 3\nlink.rate = '1Gbps'\nslots = 30_000_000
    stream = [{ size = 'imix', load = 0.4 }, { size = 9000, model = 'poisson' }, { size = 'aafg', model = 'mginf' }]
    change = [{ at = '50ms', stream = 'main', load = 0.5 }, { at = '100ms', hurst = 0.6 }]";

fn packets(config: &str, threads: usize, slice: u64, stride: u64) -> Vec<Run> {
    let traffic = RunConfig::from_text(config, 1).unwrap().choose_sender(None).unwrap().traffic();
    let mut schedule = traffic.schedule(Tuning { threads, slice, lanes: Lanes::widest() }, None).unwrap();
    let end = traffic.end.unwrap();
    let mut all = Vec::new();
    loop {
        let position = schedule.position();
        let Some(runs) = schedule.next_runs(end.min(position + stride)).unwrap() else { return all };
        assert!(runs.iter().all(|run| (position..position + stride).contains(&run.start)));
        all.extend_from_slice(runs);
    }
}

#[test]
fn packets_never_overlap_and_depend_on_no_tuning() {
    let plain = packets(MIXED, 1, u64::MAX, 1 << 40);
    assert!(plain.len() > 20_000 && plain.array_windows().all(|[one, next]| one.end <= next.start));
    for (threads, slice, stride) in [(2, 100_003, 997), (3, 5_000, 1 << 20), (1, 300, 50_000)] {
        assert!(packets(MIXED, threads, slice, stride) == plain, "{threads} threads");
    }
}

#[test]
fn with_one_size_the_packets_are_the_cells_of_the_same_model() {
    for model in ["onoff", "cbr", "poisson"] {
        let stream = format!("seed = 5\nstream.model = '{model}'\nstream.load = 0.6");
        let cells = packets(&format!("slots = 50_000\n{stream}"), 1, u64::MAX, 1 << 40);
        let expected =
            cells.iter().flat_map(|run| run.start..run.end).map(|slot| Run::new(84 * slot, 84 * slot + 84, 0));
        let found = packets(&format!("slots = 4_200_000\n{stream}\nstream.size = 64"), 1, u64::MAX, 1 << 40);
        assert!(found.into_iter().eq(expected), "{model}");
    }
}

#[test]
fn each_stream_fills_its_share_of_the_line_whatever_its_sizes() {
    let streams =
        "[{ size = 'imix', model = 'cbr', load = 0.6 }, { size = '64:1,9000:2', model = 'cbr', load = 0.39 }]";
    let all = packets(&format!("slots = 100_000_000\nstream = {streams}"), 1, u64::MAX, 1 << 40);
    for (stream, load) in [0.6, 0.39].into_iter().enumerate() {
        let slots: u64 = all.iter().filter(|run| run.stream == stream).map(Run::cells).sum();
        assert!((slots as f64 / 1e8 - load).abs() < 2e-4, "{slots}");
    }
}

#[test]
fn a_burst_of_mixed_sizes_leaves_back_to_back() {
    let all = packets("slots = 1_000_000\nstream = { size = 'imix', model = 'cbr', train = 5 }", 1, u64::MAX, 1 << 40);
    assert!(all.chunk_by(|one, next| one.end == next.start).rev().skip(1).all(|burst| burst.len() == 5));
}
