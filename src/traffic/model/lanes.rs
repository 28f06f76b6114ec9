//! The choice of vector instructions, made at run time. The choice changes speed and never a result.

use fearless_simd::Level;

/// The instruction set that the kernels run on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lanes(Level);

impl Lanes {
    /// The widest instruction set that this processor has.
    pub fn widest() -> Self {
        Self(Level::new())
    }

    /// Every choice on this processor by name, the widest first.
    pub fn available() -> Vec<(&'static str, Self)> {
        let mut choices = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            let level = Level::new();
            choices.extend(level.as_avx512().map(|simd| ("avx512", Self(Level::Avx512(simd)))));
            choices.extend(level.as_avx2().map(|simd| ("avx2", Self(Level::Avx2(simd)))));
        }
        choices.push(("scalar", Self(Level::baseline())));
        choices
    }

    /// The proof that kernels written for AVX-512 may run.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx512(self) -> Option<fearless_simd::Avx512> {
        self.0.as_avx512()
    }

    /// Runs `kernel` compiled for these instructions. The kernel, and what it calls, must be `#[inline(always)]`.
    #[inline(always)]
    pub fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
        fearless_simd::dispatch!(self.0, _simd => kernel())
    }
}
