//! The JSON of Prometheus, iperf3 and tshark. In errors, the line number is the number of the row.

use std::collections::BTreeMap;
use std::io::BufRead;

use super::json_walk::{Listener, walk};
use super::prometheus;
use crate::files::input::collector::Collector;
use crate::files::input::error::InputError;
use crate::files::input::table::{Cells, Table};

/// The tshark fields that can be a packet's time and its length, the best first.
const TIME_FIELDS: [&str; 5] =
    ["frame.time_epoch", "frame.time", "frame.time_relative", "frame.time_delta_displayed", "frame.time_delta"];
const LENGTH_FIELDS: [&str; 3] = ["frame.len", "frame.cap_len", "ip.len"];
const TSHARK: &str = "tshark's JSON";
/// The most fields that are kept of one object.
const MAX_FIELDS: usize = 200;

struct Reader<'a, 'o> {
    table: Table<'a, 'o>,
    /// The name of the format, known once a row has been read.
    format: Option<&'static str>,
    /// The fields read so far of the packet, the interval or the series' labels.
    fields: BTreeMap<String, String>,
    /// The Prometheus series whose samples follow, and the time of the one that is being read.
    series: Option<String>,
    time: String,
    /// With `--json-stream`, iperf3 names each event before its data.
    is_interval: bool,
    /// The length of iperf3's first interval, in seconds.
    usual: Option<f64>,
    error: Option<String>,
    rows: u64,
    row: Cells,
}

/// `start` is the beginning of a text.
pub(in crate::files::input) fn is_json(start: &str) -> bool {
    let mut marks = start.chars().filter(|c| !c.is_whitespace()).skip_while(|&c| c == '[');
    marks.next() == Some('{') && marks.next() == Some('"')
}

pub(in crate::files::input) fn read_json(input: impl BufRead, collector: &mut Collector<'_>) -> Result<(), InputError> {
    let mut reader = Reader {
        table: Table::with_names(&[], collector),
        format: None,
        fields: BTreeMap::new(),
        series: None,
        time: String::new(),
        is_interval: false,
        usual: None,
        error: None,
        rows: 0,
        row: Cells::default(),
    };
    walk(input, &mut reader)?;
    match (reader.format, reader.error) {
        (Some(format), _) => reader.table.finish(format),
        (None, Some(error)) => Err(InputError::ToolFailed(error)),
        (None, None) => Err(InputError::UnknownJson),
    }
}

impl Listener for Reader<'_, '_> {
    fn value(&mut self, path: &[String], index: usize, text: &str) -> Result<(), InputError> {
        let Some((key, parents)) = path.split_last() else { return Ok(()) };
        if key == "values" && self.series.is_none() && parents.last().is_some_and(|parent| parent == "result") {
            // The series' labels have not come yet, so it is named by the number of its first row.
            self.series = Some(format!("{{from_row=\"{}\"}}", self.rows + 1));
        }
        match (parents, key.as_str()) {
            ([], "error") => self.error = Some(text.to_owned()),
            ([], "event") => self.is_interval = text == "interval",
            ([.., parent], _) if parent == "metric" => self.keep(key, text),
            (_, "values" | "value") if self.series.is_some() && index == 0 => text.clone_into(&mut self.time),
            (_, "values" | "value") if self.series.is_some() => {
                let series = self.series.take().unwrap_or_default();
                let time = std::mem::take(&mut self.time);
                let added = self.add("Prometheus", &prometheus::columns(&series), &[&time, &series, text]);
                self.series = Some(series);
                return added;
            }
            _ if self.is_iperf_sum(parents) => self.keep(key, text),
            // `-T ek` has underscores for dots, and the layer's name before each field.
            _ if index == 0
                && (key.starts_with("frame") || key.starts_with("ip"))
                && parents.iter().any(|parent| parent == "layers") =>
            {
                let name = key.replace("frame_frame_", "frame_").replace("ip_ip_", "ip_");
                let is_it = |field: &&&str| **field == name || field.replace('.', "_") == name;
                if let Some(field) = TIME_FIELDS.iter().chain(&LENGTH_FIELDS).find(is_it) {
                    self.keep(field, text);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn object_ends(&mut self, path: &[String]) -> Result<(), InputError> {
        let Some(key) = path.last().filter(|&key| key != "result") else {
            self.series = None;
            return Ok(());
        };
        if key == "metric" {
            let mut labels = std::mem::take(&mut self.fields);
            let name = labels.remove("__name__").unwrap_or_default();
            let labels: Vec<_> = labels.iter().map(|(label, value)| format!("{label}=\"{value}\"")).collect();
            self.series = Some(format!("{name}{{{}}}", labels.join(", ")));
        } else if key == "layers" {
            let fields = std::mem::take(&mut self.fields);
            let best = |names: &[&'static str]| names.iter().find_map(|&name| Some((name, fields.get(name)?.as_str())));
            let time = best(&TIME_FIELDS).ok_or(InputError::UnknownJson)?;
            let (names, cells): (Vec<_>, Vec<_>) = [time].into_iter().chain(best(&LENGTH_FIELDS)).unzip();
            self.add(TSHARK, &names, &cells)?;
        } else if self.is_iperf_sum(path) {
            let fields = std::mem::take(&mut self.fields);
            let field = |name: &str| fields.get(name).map_or("", String::as_str);
            let seconds = field("end").parse().unwrap_or(0.0) - field("start").parse().unwrap_or(0.0);
            // The last interval may be very short.
            if field("omitted") != "true" && seconds >= *self.usual.get_or_insert(seconds) / 2.0 {
                self.add("iperf3's JSON", &["time (s)", "direction", "bytes"], &[field("start"), key, field("bytes")])?;
            }
        }
        Ok(())
    }
}

impl Reader<'_, '_> {
    /// A test of both directions has a second sum, called `sum_bidir_reverse`.
    fn is_iperf_sum(&self, path: &[String]) -> bool {
        matches!(path, [parent, sum] if sum.starts_with("sum") && (parent == "intervals" || (parent == "data" && self.is_interval)))
    }

    fn keep(&mut self, key: &str, text: &str) {
        if self.fields.len() < MAX_FIELDS {
            self.fields.entry(key.to_owned()).or_insert_with(|| text.to_owned());
        }
    }

    fn add(&mut self, format: &'static str, names: &[&str], cells: &[&str]) -> Result<(), InputError> {
        match self.format.replace(format) {
            None if format == TSHARK => self.table.rename(names),
            None => self.table.rename_as_series(names),
            Some(_) => {}
        }
        self.rows += 1;
        self.table.add(self.rows, self.row.set(cells))
    }
}
