//! The multiplexer and its unpacking with AVX-512, eight bursts at a time.
//!
//! The idle slots before a burst leaves are the most by which any burst so far began after all the cells before it:
//! a running maximum over a running sum. Each kernel stops short of a long burst and of the last few, which are left
//! to [`super::Slice`].

use std::arch::x86_64::*;

use bytemuck::{cast, cast_slice};

use crate::schedule::{Burst, Run};

/// The number of bursts whose ends are found before their runs are written, so that the compiler can spread that over
/// lanes too.
const BLOCK: usize = 128;

fearless_simd::kernel!(
    /// Serves a prefix of `sorted` into `bursts`. Returns the slot after those bursts, and the idle slots before that
    /// slot.
    pub(super) fn serve(_simd: Avx512, sorted: &[Burst], bursts: &mut Vec<Burst>) -> (u64, u64) {
        let [mut cells, mut idle] = [_mm512_setzero_si512(); 2];
        for &eight in sorted.as_chunks::<8>().0 {
            let Some(lengths) = lengths(eight) else { break };
            let sums = running(lengths, |a, b| _mm512_add_epi64(a, b));
            let before = _mm512_add_epi64(cells, _mm512_sub_epi64(sums, lengths));
            let ahead = _mm512_sub_epi64(cast(eight.map(Burst::offset)), before);
            let idles = _mm512_max_epi64(idle, running(ahead, |a, b| _mm512_max_epi64(a, b)));
            let gaps: [u64; 8] = cast(_mm512_sub_epi64(idles, _mm512_alignr_epi64::<7>(idles, idle)));
            bursts.extend(std::array::from_fn::<_, 8, _>(|lane| eight[lane].with_offset(gaps[lane])));
            cells = _mm512_add_epi64(cells, last(sums));
            idle = last(idles);
        }
        let [[cells, ..], [idle, ..]]: [[u64; 8]; 2] = cast([cells, idle]);
        (cells + idle, idle)
    }
);

fearless_simd::kernel!(
    /// Adds a prefix of `bursts` to `runs`, from the slot `free`. Returns the number of bursts added, and the slot
    /// after them.
    pub(super) fn unpack(_simd: Avx512, bursts: &[Burst], free: u64, runs: &mut Vec<Run>) -> (usize, u64) {
        let mut ends = [_mm512_setzero_si512(); BLOCK / 8];
        let mut done = 0;
        let mut free = free;
        for block in bursts.as_chunks::<BLOCK>().0 {
            let mut from = cast([free; 8]);
            for (&eight, ends) in block.as_chunks::<8>().0.iter().zip(&mut ends) {
                let Some(lengths) = lengths(eight) else { return (done, free) };
                let spans = _mm512_add_epi64(lengths, cast(eight.map(Burst::offset)));
                let sums = running(spans, |a, b| _mm512_add_epi64(a, b));
                *ends = _mm512_add_epi64(from, sums);
                from = _mm512_add_epi64(from, last(sums));
            }
            let ends: &[u64] = cast_slice(&ends);
            runs.extend(block.iter().zip(ends).map(run));
            done += BLOCK;
            free = ends[BLOCK - 1];
        }
        (done, free)
    }
);

#[inline(always)]
fn run((burst, &end): (&Burst, &u64)) -> Run {
    Run::new(end - burst.bits() % Burst::UNIT, end, burst.stream())
}

/// The lengths of eight bursts, or `None` if one is long: [`Burst::UNIT`] cells or more.
#[inline]
#[target_feature(enable = "avx512f")]
fn lengths(bursts: [Burst; 8]) -> Option<__m512i> {
    let long = _mm512_test_epi64_mask(cast(bursts), cast([Burst::UNIT; 8]));
    (long == 0).then_some(_mm512_and_si512(cast(bursts), cast([Burst::UNIT - 1; 8])))
}

/// Each lane joined with all those before it. Joining with zero must do no harm.
#[inline]
#[target_feature(enable = "avx512f")]
fn running(x: __m512i, join: impl Fn(__m512i, __m512i) -> __m512i) -> __m512i {
    let zero = _mm512_setzero_si512();
    let x = join(x, _mm512_alignr_epi64::<7>(x, zero));
    let x = join(x, _mm512_alignr_epi64::<6>(x, zero));
    join(x, _mm512_alignr_epi64::<4>(x, zero))
}

/// The last lane in every lane.
#[inline]
#[target_feature(enable = "avx512f")]
fn last(x: __m512i) -> __m512i {
    _mm512_permutexvar_epi64(_mm512_set1_epi64(7), x)
}
