//! `burstline probe`.

use clap::Args;

use super::Failure;
use super::device::{DeviceSettings, check_path};
use crate::config::{DeviceFlags, PacketFlags, TrafficFlags};
use crate::experiment::{self, RETRIES, RealDevice, TrialRunner};

/// For the progress bar.
pub(super) const USUAL_TRIALS: u32 = 12;

/// Find the rate and the buffer of a device's bottleneck, and print them as a [device]
#[derive(Args)]
#[command(after_help = "It overloads the device for about 10 s, so the link must be faster than the bottleneck.")]
pub(super) struct Probe {
    /// The highest rate to offer, such as 1Gbps [default: oc3; 100Mbps with --size]
    #[arg(long, value_name = "RATE")]
    link: Option<String>,
    /// A probe's traffic is not random, so this changes nothing
    #[arg(long, hide = true)]
    seed: Option<String>,
    #[command(flatten)]
    settings: DeviceSettings,
    #[command(flatten)]
    packets: PacketFlags,
}

impl Probe {
    pub fn execute(self) -> Result<(), Failure> {
        let Self { link, seed, settings, packets } = self;
        let (config, provenance) =
            settings.load(TrafficFlags::of_line(link, seed, packets), DeviceFlags::default(), &[])?;
        let subject = check_path("probe", &config)?;
        tracing::info!("probing with {subject}");
        let interrupted = super::interruption(true)?;
        let mut bed = RealDevice::new(&config, &interrupted);
        let mut observer = settings.observer(config.kind().into(), USUAL_TRIALS);
        let result = experiment::probe(&mut TrialRunner::new(&mut bed, RETRIES, &mut observer), &config, true)?;
        drop(observer);
        settings.end(&result, &provenance, || result.page(&subject, &provenance), || result.csv())
    }
}
