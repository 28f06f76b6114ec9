//! `burstline generate`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueEnum};
use indicatif::ProgressBar;

use super::Failure;
use super::job::{ChannelFor, JobFlag};
use super::output_file::OutputFile;
use crate::config::setting::values::bin;
use crate::config::{self, Flags, OutputFlags, RunConfig, Sender, TrafficFlags};
use crate::dataplane::wire::{Headers, ShortPayload};

use crate::files::input::Bin;
use crate::files::trace::{Capture, Counts, Rle, Times, TraceWriter};
use crate::humanize;

use crate::report::{JsonObject, Outcome, Record, Unit, text};
use crate::schedule::{LinkKind, LinkRate, Run, Span};
use crate::stats::{Binned, Hurst, ratio, slots_per_bin};
use crate::traffic::pipeline::Channel;

/// Slots between checks of the clock and the signals.
const STRIDE: u64 = 1 << 24;

/// Write the traffic to a file, without sending it
#[derive(Args)]
pub(super) struct Generate {
    /// A TOML config; flags beat it
    config: Option<PathBuf>,
    /// The [[port]] whose traffic to write, if several send
    #[arg(long, value_name = "NAME")]
    port: Option<String>,
    /// What to write
    #[arg(long, value_enum, default_value = "rle", ignore_case = true)]
    format: Format,
    /// The file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The bin of counts: a number of slots, or a time such as 10ms [default: the time of 256 cells or packets]
    #[arg(long)]
    bin: Option<String>,
    /// Also estimate H of the schedule
    #[arg(long)]
    estimate: bool,
    /// Report as JSON; on standard error if the data takes standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    traffic: TrafficFlags,
    #[command(flatten)]
    frames: OutputFlags,
    #[command(flatten)]
    job: JobFlag,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// STATE DURATION a line, in slots; state 0 is idle, and state n is the nth stream
    Rle,
    /// Cells in each bin, or the bytes that packets take on the line
    Counts,
    /// Each cell's or packet's time in seconds
    Times,
    /// The Ethernet frames that `run` would send
    Pcap,
    /// The cells, as ERF records that Wireshark opens
    Erf,
    /// Nothing but the summary
    Null,
}

struct Summary {
    seed: u64,
    link_kind: LinkKind,
    slots: u64,
    /// The number of cells or packets.
    count: u64,
    bytes: u64,
    load_configured: f64,
    load_expected: f64,
    load_scheduled: f64,
    elapsed_seconds: f64,
    speed_ratio: f64,
    hurst: Option<Hurst>,
}

impl Generate {
    pub fn execute(self) -> Result<(), Failure> {
        let Some((summary, ranks)) = self
            .job
            .lead(|channel| self.write(channel).map_err(|failure| failure.in_file(OutputFile::named(&self.output))))?
        else {
            return Ok(());
        };
        let text = if self.json {
            let mut fields = summary.json();
            fields.set("outcome", Outcome::Measured);
            fields.set_if_some("ranks", ranks);
            Record::Summary.line(&fields)
        } else {
            summary.line()
        };
        Ok(self.report().write_all(text.as_bytes())?)
    }

    fn data_takes_stdout(&self) -> bool {
        OutputFile::named(&self.output).is_none() && self.format != Format::Null
    }

    fn report(&self) -> Box<dyn Write> {
        OutputFile::report(self.data_takes_stdout())
    }

    fn write(&self, channel: ChannelFor<'_>) -> Result<Summary, Failure> {
        let flags = Flags { traffic: self.traffic.clone(), output: self.frames.clone(), ..Flags::default() };
        let config = RunConfig::load(self.config.as_deref(), &flags, config::random_seed())?;
        let sender = config.choose_sender(self.port.as_deref())?;
        let bin = self.bin(sender.link())?;
        let path = OutputFile::named(&self.output);
        let channel = channel(sender)?;
        OutputFile::spare("--output", path, self.config.as_deref().into_iter().chain(config.files()))?;
        if self.format == Format::Null && path.is_some() {
            return Err(Failure::Usage("--format null writes nothing, so it takes no --output".into()));
        }
        if self.format == Format::Erf && config.kind() == LinkKind::Packets {
            return Err(Failure::Usage("--format erf is for cells: write packets with --format pcap".into()));
        }
        if matches!(self.format, Format::Pcap | Format::Erf)
            && path.is_none()
            && io::stdout().is_terminal()
            && !self.job.is_set()
        {
            return Err(Failure::Usage("a capture is not text: give --output FILE, or pipe it to a program".into()));
        }
        let file = OutputFile::create(path)?;
        if file.is_staged() && sender.end().is_none() {
            return Err(Failure::Usage(
                "the schedule is endless and would fill the disk: give --duration or --slots".into(),
            ));
        }

        // A signal ends a pipe at once. Elsewhere there is a file to clear away, or a summary to print.
        let interrupted = super::interruption(file.is_staged() || self.format == Format::Null || self.job.is_set())?;
        let terminal_is_taken = self.json || (self.data_takes_stdout() && io::stdout().is_terminal());
        let bar = if terminal_is_taken { ProgressBar::hidden() } else { super::progress::bar(sender.end()) };

        let mut next_line = 1.0;
        let summary = self.generate(sender, channel, self.writer(file.writer(), sender, bin)?, |summary| {
            bar.set_position(summary.slots);
            if self.json && summary.elapsed_seconds >= next_line {
                next_line = summary.elapsed_seconds + 1.0;
                // The file is still wanted when nobody reads the progress any more.
                self.report()
                    .write_all(Record::Interval.line(&summary.json()).as_bytes())
                    .or_else(|error| if file.is_staged() { Ok(()) } else { Err(error) })?;
            }
            Ok(!interrupted())
        });
        bar.finish_and_clear();
        let summary = summary?;
        if file.is_staged() && Some(summary.slots) != sender.end() {
            return Err(OutputFile::interrupted());
        }
        if self.job.is_set() && self.format != Format::Null && interrupted() {
            return Err(Failure::Running("interrupted, so the output is not whole".into()));
        }
        file.commit()?;
        Ok(summary)
    }

    fn bin(&self, link: LinkRate) -> Result<Bin, Failure> {
        if self.bin.is_some() && self.format != Format::Counts {
            return Err(Failure::Usage("--bin applies only to --format counts".into()));
        }
        Ok(config::read_flag("bin", self.bin.as_deref(), bin(link.time_of(1)))?
            .unwrap_or(Bin::Slots(slots_per_bin(link))))
    }

    fn writer<'a>(
        &self,
        mut out: impl Write + 'a,
        sender: Sender<'_>,
        bin: Bin,
    ) -> io::Result<Option<Box<dyn TraceWriter + 'a>>> {
        let link = sender.link();
        let settings = config::to_toml(&sender.traffic());
        // A run draws its id at random, but a file is the same every time.
        let run_id = sender.run.seed as u32;
        let own_macs = sender.port().output.transport.own_macs();
        Ok(Some(match self.format {
            Format::Null => return Ok(None),
            Format::Pcap if link.kind() == LinkKind::Packets => {
                let usual = sender.port().output.transport.usual_packet();
                let format = sender.frame_format(
                    Vec::new(),
                    Some(Headers::Own { ethernet: usual.ethernet, ttl: usual.ttl }),
                    &own_macs,
                );
                Box::new(Capture::pcap(out, sender.rules(), format, None, run_id & ShortPayload::RUN_ID_MASK)?)
            }
            Format::Pcap => {
                let (prefix, udp_headers) =
                    sender.port().output.transport.capture_headers(sender.port().output.framing());
                Box::new(Capture::pcap(
                    out,
                    sender.rules(),
                    sender.frame_format(prefix, None, &own_macs),
                    udp_headers,
                    run_id,
                )?)
            }
            Format::Erf => Box::new(Capture::erf(out, sender.rules(), sender.cell_headers(), run_id)),
            Format::Rle => {
                crate::files::trace::write_header(&mut out, "rle", "", &settings)?;
                Box::new(Rle::new(out))
            }
            Format::Times => {
                crate::files::trace::write_header(&mut out, "times", "", &settings)?;
                Box::new(Times::new(out, link))
            }
            Format::Counts => {
                let details = match bin {
                    Bin::Slots(slots) => format!(", bin {slots} slots"),
                    Bin::Nanos(nanos) => format!(", bin {nanos} ns"),
                };
                crate::files::trace::write_header(&mut out, "counts", &details, &settings)?;
                Box::new(Counts::new(out, move |index: u64| match bin {
                    Bin::Slots(slots) => index.saturating_mul(slots),
                    Bin::Nanos(nanos) => link.slots_covering(Span(nanos) * index),
                }))
            }
        }))
    }

    /// `progress` is called now and then, and says whether to go on.
    fn generate(
        &self,
        sender: Sender<'_>,
        channel: Option<Box<dyn Channel>>,
        mut writer: Option<Box<dyn TraceWriter + '_>>,
        mut progress: impl FnMut(&Summary) -> io::Result<bool>,
    ) -> Result<Summary, Failure> {
        let traffic = sender.traffic();
        let link = traffic.link.rate;
        let started = Instant::now();
        let mut schedule =
            traffic.schedule(sender.run.generator.tuning(crate::os::host::default_threads()), channel)?;
        let mut binned = self.estimate.then(|| Binned::of_link(link));
        let mut loads = traffic.loads();
        let mut summary = |slots: u64, filled: u64, runs: u64, hurst| {
            let count = if link.kind() == LinkKind::Cells { filled } else { runs };
            let (load_configured, load_expected) = loads(slots);
            let elapsed_seconds = started.elapsed().as_secs_f64();
            Summary {
                seed: traffic.seed,
                link_kind: link.kind(),
                slots,
                count,
                bytes: link.bytes(count, filled),
                load_configured,
                load_expected,
                load_scheduled: ratio(filled as f64, slots as f64),
                elapsed_seconds,
                speed_ratio: ratio(link.seconds(slots), elapsed_seconds),
                hurst,
            }
        };
        let end = traffic.end.unwrap_or(u64::MAX);
        let mut filled = 0;
        let mut run_count = 0;
        while progress(&summary(schedule.position(), filled, run_count, None))? {
            let Some(runs) = schedule.next_runs(end.min(schedule.position().saturating_add(STRIDE)))? else { break };
            filled += runs.iter().map(Run::cells).sum::<u64>();
            run_count += runs.len() as u64;
            if let Some(binned) = &mut binned {
                for run in runs {
                    binned.add_run(run.start, run.end);
                }
            }
            writer.iter_mut().try_for_each(|writer| writer.write(runs))?;
        }
        writer.iter_mut().try_for_each(|writer| writer.finish(schedule.position()))?;
        Ok(summary(schedule.position(), filled, run_count, binned.as_ref().map(|binned| binned.hurst(link.seconds(1)))))
    }
}

impl Summary {
    fn json(&self) -> JsonObject {
        let Self {
            seed,
            link_kind,
            slots,
            count,
            bytes,
            load_configured,
            load_expected,
            load_scheduled,
            elapsed_seconds,
            speed_ratio,
            hurst,
        } = self;
        let mut out = JsonObject::new((*link_kind).into());
        out.set("seed", seed);
        out.set("link_kind", link_kind);
        out.set("slots", slots);
        out.set_count("cells", "packets", count);
        out.set("bytes", bytes);
        out.set("load_configured", load_configured);
        out.set("load_expected", load_expected);
        out.set("load_scheduled", load_scheduled);
        out.set("elapsed_seconds", elapsed_seconds);
        out.set("speed_ratio", speed_ratio);
        out.flatten(hurst);
        out
    }

    fn line(&self) -> String {
        let line = format!(
            "seed {}: {} in {} slots, load {:.4} ({} configured), in {}, which is {} times link speed\n",
            self.seed,
            Unit::from(self.link_kind).count(self.count),
            humanize::count(self.slots),
            self.load_scheduled,
            humanize::figure(self.load_expected),
            humanize::time(self.elapsed_seconds),
            if self.speed_ratio < 10.0 {
                humanize::figure(self.speed_ratio)
            } else {
                humanize::count(self.speed_ratio.round() as u64)
            },
        );
        line + &self.hurst.as_ref().map(|hurst| format!("H {}\n", text::hurst(hurst))).unwrap_or_default()
    }
}
