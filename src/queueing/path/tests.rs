//! The burst level against the cell level, and both against a closed form.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::traffic::model::Law;

fn by_bursts(path: &Path, seed: u64, slots: u64, slice: u64, threads: usize) -> ModelCounts {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| path.by_bursts(seed, slots, slice, Lanes::widest(), &|_| std::ops::ControlFlow::Continue(())))
}

fn laws() -> impl Strategy<Value = Law> {
    (prop_oneof![2.0..30.0, 30.0..3000.0], 0..3).prop_map(|(mean, kind)| {
        [Law::Geometric { mean }, Law::Mixture { mean, scv: 4.0 }, Law::Pareto { mean, alpha: 1.3 }][kind as usize]
    })
}

fn queues() -> impl Strategy<Value = Queue> {
    // The largest buffers never fill or empty for sure.
    (1..12u32, prop_oneof![0..4u32, 4..80u32, Just(100_000)], "[a-z]{9}").prop_map(|(speed, buffer, name)| Queue {
        name,
        speed,
        buffer,
    })
}

fn paths() -> impl Strategy<Value = Path> {
    let mux = (queues(), 1..24u32, laws(), laws()).prop_map(|(queue, sources, on, off)| Mux {
        queue,
        sources,
        law: Alternating { on, off },
    });
    let switch = (queues(), prop_oneof![Just(1.0), 0.05..1.0], prop::option::of(0..9usize));
    (prop::collection::vec(mux, 1..4), prop::collection::vec(switch, 0..4)).prop_map(|(muxes, switches)| {
        let switch = |(queue, keep, join): (_, _, Option<usize>)| Switch {
            queue,
            keep,
            join: join.map(|mux| mux % muxes.len()),
        };
        Path { switches: switches.into_iter().map(switch).collect(), muxes }
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn loss_queue_length_and_delay_equal_those_of_single_cells(
        path in paths(),
        seed: u64,
        slice in prop_oneof![1..50u64, 50..6000u64],
        threads in 1..4usize,
    ) {
        prop_assert_eq!(by_bursts(&path, seed, 12_000, slice, threads), path.by_cells(seed, 12_000, Lanes::widest(), &|_| std::ops::ControlFlow::Continue(())));
    }
}

#[test]
fn with_no_buffer_the_loss_is_binomial_and_a_switch_keeps_its_share() {
    let law = Alternating { on: Law::Mixture { mean: 5.0, scv: 4.0 }, off: Law::Geometric { mean: 5.0 } };
    let queue = |name: &str, speed| Queue { name: name.into(), speed, buffer: 0 };
    let switches = [0.8, 0.3].map(|keep| Switch { queue: queue(&keep.to_string(), 9), keep, join: None }).into();
    let ModelCounts(hops) = by_bursts(
        &Path { muxes: vec![Mux { queue: queue("mux", 2), sources: 4, law }], switches },
        1,
        4_000_000,
        u64::MAX,
        2,
    );
    // With 2 cells a slot, 1 is lost in 4 slots of 16, and 2 in one.
    for (cells, expected) in
        [(hops[0].offered, 2.0), (hops[0].lost, 0.375), (hops[1].offered, 1.3), (hops[2].offered, 0.39)]
    {
        assert!((cells as f64 / 4e6 / expected - 1.0).abs() < 0.01, "{cells} for {expected}");
    }
}

#[test]
fn the_papers_guaranteed_points_are_found() {
    let queue = Queue { name: String::new(), speed: 16, buffer: 100 };
    // The paper's (11), (12), (13) and (14), each with the fewest slots that it needs.
    for (cells, slots) in [([20, 0], 25), ([6, 0], 10), ([16, 5], 20), ([3, 3], 10)] {
        assert_eq!(
            [slots - 1, slots].map(|end| queue.independent_from(0, [(end, cells)].into_iter())),
            [None, Some(slots)],
            "{cells:?}"
        );
    }
}
