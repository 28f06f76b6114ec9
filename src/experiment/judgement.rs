//! The verdict on one trial, and when a timing error of the tester leaves that verdict standing.

use std::sync::Arc;

use super::test_bed::Measurement;
use crate::config::RunConfig;
use crate::dataplane::meter::RxFigures;
use crate::dataplane::pacer::QueueLoss;
use crate::report::{ProbeStep, Role, Trial, Verdict, VoidReason};
use crate::stats::ratio;
use crate::warning::{PathWarning, Warning};

/// What a trial asks.
#[derive(Clone, Copy, Debug)]
pub(super) enum Criterion {
    /// Does the device carry this load? Traffic that is misrouted, tagged or duplicated counts as lost too.
    Load { max_loss: f64 },
    /// Does the device take this one burst with no loss?
    Burst,
    /// When did each frame leave and arrive? Those times are real, so lateness does no harm.
    Arrivals(ProbeStep),
    /// What does the device lose of this window on long-run traffic? Timing errors may change the loss ratio of the run's
    /// ideal queue by `tolerance`.
    Window { max_loss: f64, tolerance: f64 },
    /// What share does the device forward of the rate that was really sent?
    Forwarding,
    /// Does this host send the traffic faithfully?
    Faithful,
}

/// What the tester's timing errors mean for a verdict.
enum Timing {
    Harmless,
    /// A constant rate passed, perhaps only because slips lowered it. The pass holds for the rate that was really sent.
    LoweredRate,
    Misleading(VoidReason),
}

/// Judges a trial. `load` is the setting of the run's busiest port.
pub(super) fn judge(run: &RunConfig, load: f64, measurement: &Measurement, criterion: Criterion) -> Trial {
    let max_loss = match criterion {
        Criterion::Load { max_loss } | Criterion::Window { max_loss, .. } => max_loss,
        _ => 0.0,
    };
    let has_passed = match criterion {
        Criterion::Faithful => measurement.diagnosis.is_none(),
        _ => measurement.mishandled_ratio() <= max_loss,
    };
    let timing = match criterion {
        Criterion::Load { .. } => weigh_timing(run, measurement, max_loss, run.has_constant_rate()),
        Criterion::Burst => weigh_timing(run, measurement, max_loss, false),
        Criterion::Window { tolerance, .. } => weigh_timing_of_window(measurement, tolerance),
        Criterion::Arrivals(_) | Criterion::Forwarding | Criterion::Faithful => Timing::Harmless,
    };
    let void_reason = match (measurement.fault.clone(), &timing, criterion) {
        (fault @ Some(VoidReason::Interrupted), ..) => fault,
        (.., Criterion::Faithful) => None,
        (Some(fault), ..) if fault.is_dead_path() => Some(fault),
        (_, Timing::Misleading(reason), _) => Some(reason.clone()),
        (fault, ..) => fault.or((measurement.offered == 0).then_some(VoidReason::NothingSent)),
    };

    let &Measurement { seconds, offered, bytes_offered, lost, .. } = measurement;
    let counted = |count: fn(&RxFigures) -> u64| measurement.received.as_ref().map_or(0, count);
    let reordered = counted(|figures| figures.reordered);
    let of_order = (reordered > 0).then_some(Warning::Path(PathWarning::Reordered { count: reordered }));
    let load_achieved = load * measurement.share_achieved;
    Trial {
        load,
        load_scheduled: load * measurement.share_scheduled,
        load_achieved,
        load_proven: if matches!(timing, Timing::LoweredRate) { load_achieved.min(load) } else { load },
        seconds,
        bits_per_second: ratio(8.0 * bytes_offered as f64, seconds),
        offered,
        lost,
        duplicated: counted(|figures| figures.duplicated),
        reordered,
        corrupt: counted(|figures| figures.corrupt),
        misrouted: counted(|figures| figures.misrouted),
        tagged: counted(|figures| figures.tagged),
        wrong_port: counted(|figures| figures.wrong_port),
        loss_ratio: ratio(lost as f64, offered as f64),
        loss_ratio_predicted: measurement.loss_ratio_predicted,
        delay_seconds: measurement.delay_seconds,
        tester: measurement.tester,
        verdict: match (&void_reason, has_passed) {
            (Some(_), _) => Verdict::Void,
            (None, true) => Verdict::Pass,
            (None, false) => Verdict::Fail,
        },
        void_reason,
        role: match criterion {
            Criterion::Arrivals(step) => Role::Probe(step),
            Criterion::Window { .. } => Role::Window { seed: run.seed },
            Criterion::Load { .. } | Criterion::Burst | Criterion::Forwarding | Criterion::Faithful => Role::Test,
        },
        warnings: measurement.warnings.iter().cloned().chain(of_order).collect(),
    }
}

/// Weighs the tester's timing errors against a verdict. A run is not faithful if timing errors change what a simulated
/// queue loses. A verdict needs less: only that they did not carry the loss across the target. But with a target of 0,
/// even the least change can do that.
fn weigh_timing(run: &RunConfig, measurement: &Measurement, max_loss: f64, is_steady_rate: bool) -> Timing {
    let not_faithful = measurement.diagnosis.as_ref().map(|diagnosis| VoidReason::NotFaithful(Arc::clone(diagnosis)));
    if measurement.diagnosis.as_ref().is_some_and(|diagnosis| !diagnosis.is_only_changed_loss()) {
        return not_faithful.map_or(Timing::Harmless, Timing::Misleading);
    }
    let has_passed = measurement.mishandled_ratio() <= max_loss;
    let knows_device = run.device.is_some();
    let may_mislead = |queue: &QueueLoss| {
        let crosses_zero =
            knows_device && max_loss == 0.0 && (queue.loss_scheduled > 0.0) != (queue.loss_as_sent > 0.0);
        let schedule_agrees = knows_device && (queue.loss_scheduled <= max_loss) == has_passed;
        let favours_verdict = (queue.loss_as_sent < queue.loss_scheduled) == has_passed;
        (crosses_zero || !queue.agrees()) && favours_verdict && !schedule_agrees
    };
    match measurement.queues.iter().any(may_mislead) {
        false => Timing::Harmless,
        true if has_passed && is_steady_rate => Timing::LoweredRate,
        true => Timing::Misleading(not_faithful.unwrap_or(VoidReason::TimingDecidedLoss)),
    }
}

/// A window's loss is a measurement and not a verdict, so an error in either direction misleads.
fn weigh_timing_of_window(measurement: &Measurement, tolerance: f64) -> Timing {
    let is_changed = |queue: &QueueLoss| (queue.loss_as_sent - queue.loss_scheduled).abs() > tolerance;
    match &measurement.diagnosis {
        Some(diagnosis) if !diagnosis.is_only_changed_loss() || measurement.queues.iter().any(is_changed) => {
            Timing::Misleading(VoidReason::NotFaithful(Arc::clone(diagnosis)))
        }
        _ => Timing::Harmless,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dataplane::pacer::Shortfall;
    use crate::queueing::Device;
    use crate::report::Diagnosis;

    #[test]
    fn a_timing_error_voids_only_a_verdict_that_it_may_have_caused() {
        let device = "device = { service = 0.5, buffer = 100 }";
        let constant = "stream.model = 'cbr'";
        let load = |max_loss| Criterion::Load { max_loss };
        // The config, the criterion, the queue's loss as scheduled and as sent, the real loss, and what follows.
        for (config, criterion, [loss_scheduled, loss_as_sent], lost, expected) in [
            ("", load(0.01), [0.02, 0.0], 0, (Verdict::Void, 0.5)),
            ("", load(0.01), [0.02, 0.0], 50, (Verdict::Fail, 0.5)),
            ("", load(0.01), [0.0, 0.02], 0, (Verdict::Pass, 0.5)),
            ("", load(0.01), [0.0, 0.02], 50, (Verdict::Void, 0.5)),
            (device, load(0.01), [0.005, 0.0], 0, (Verdict::Pass, 0.5)),
            (device, load(0.0), [0.000_01, 0.0], 0, (Verdict::Void, 0.5)),
            (device, load(0.0), [0.3, 0.299], 0, (Verdict::Pass, 0.5)),
            (constant, load(0.0), [0.02, 0.0], 0, (Verdict::Pass, 0.48)),
            (constant, Criterion::Burst, [0.02, 0.0], 0, (Verdict::Void, 0.5)),
        ] {
            let queue = QueueLoss { device: Device::new(0.5, 100), loss_scheduled, loss_as_sent };
            let diagnosis = (!queue.agrees()).then(|| Arc::new(Diagnosis::of_shortfall(Shortfall::LossChanged(queue))));
            let measurement = Measurement {
                offered: 1000,
                lost,
                share_achieved: 0.96,
                diagnosis,
                queues: vec![queue],
                ..Measurement::default()
            };
            let trial = judge(&RunConfig::from_text(config, 1).unwrap(), 0.5, &measurement, criterion);
            assert_eq!((trial.verdict, trial.load_proven), expected, "{config} {criterion:?} {queue:?} {lost}");
        }
    }
}
