//! What the host did to a run.

/// The processor time that a hypervisor has withheld from this machine since it booted.
pub(super) fn stolen_seconds() -> f64 {
    std::fs::read_to_string("/proc/stat").ok().and_then(|stat| steal(&stat)).unwrap_or(0.0)
}

/// The eighth figure of the first line, which is in hundredths of a second.
fn steal(stat: &str) -> Option<f64> {
    Some(stat.lines().next()?.split_whitespace().nth(8)?.parse::<f64>().ok()? / 100.0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn steal_is_the_eighth_figure() {
        assert_eq!(super::steal("cpu  1 2 3 4 5 6 7 850 9 10\ncpu0 1 2 3 4 5 6 7 8 9 10"), Some(8.5));
    }
}
