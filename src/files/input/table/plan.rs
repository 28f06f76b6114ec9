//! Decides what a table is: which column has the times, which has the values, and whether its rows are packets.
//!
//! The user's flags come first, then the names of the columns, and then what their first rows look like.

use super::cells::Cells;
use super::column::{Column, Kind};
use super::delimiter::Delimiter;
use super::names::Role;
use super::shape::Shape;
use super::time::TimeReader;
use crate::files::input::error::InputError;
use crate::files::input::options::{Meaning, Options, Quantity};
use crate::files::input::spacing::Spacing;
use crate::files::input::unit::{Measure, Unit};

/// The largest packet that a capture holds.
const LARGEST_PACKET: f64 = 262_144.0;
/// Rows this far apart, in nanoseconds, and steady, are polls and not packets.
const SHORTEST_POLL: f64 = 0.5e9;

/// How a table is read. Columns are given by their index.
pub(super) enum Plan {
    /// One value a row. With no times, an index may show rows that are missing.
    Series {
        values: usize,
        time: Option<TimeReader>,
        index: Option<(usize, f64)>,
    },
    /// One packet a row. With no sizes, each packet counts as one.
    Packets {
        time: TimeReader,
        size: Option<usize>,
    },
    Rle,
}

/// How the first rows lie in time.
struct Timing {
    spacing: Option<Spacing>,
    rows_per_time: f64,
    /// Whether nearly every time has as many rows as the others, as with several series.
    is_uniform: bool,
    /// The share of the steps in their span that have a row.
    coverage: f64,
}

impl Plan {
    /// `rows` are the first rows of data.
    pub fn of(shape: &Shape, rows: &[Cells], options: &Options) -> Result<Self, InputError> {
        let find =
            |wanted: &Option<String>, refuse| wanted.as_deref().map(|wanted| shape.find(wanted, refuse)).transpose();
        let chosen = find(&options.column, Shape::ask_for_column)?;
        let chosen_time = find(&options.time_column, Shape::ask_for_time_column)?;
        let numeric: Vec<_> = shape.columns.iter().filter(|column| column.is_numeric()).collect();
        let is_guessed = options.meaning.is_none() && chosen.is_none() && chosen_time.is_none();
        if options.meaning == Some(Meaning::Rle) || (is_guessed && looks_like_rle(shape)) {
            let fits = numeric.iter().map(|column| column.index).eq([0, 1]);
            return if fits { Ok(Self::Rle) } else { Err(InputError::NotRle) };
        }
        let reader = |column| TimeReader::new(column, shape, rows, options);
        if options.meaning == Some(Meaning::Times) {
            let column = chosen_time.or(chosen).or_else(|| find_time(shape, None, options)).or(numeric.last().copied());
            return Ok(Self::Packets { time: reader(column.ok_or(InputError::NoNumbers)?)?, size: None });
        }
        let time_column = match chosen_time.or_else(|| find_time(shape, chosen, options)) {
            // With nothing to go by, the times of packets come before their sizes.
            None if options.meaning == Some(Meaning::Packets) => {
                let mut others =
                    numeric.iter().copied().filter(|column| chosen.is_none_or(|it| it.index != column.index));
                others.next().filter(|_| numeric.len() == 2)
            }
            found => found,
        };
        let Some(time_column) = time_column else { return Self::without_times(shape, rows, chosen, options) };

        let time = reader(time_column)?;
        let timing = Timing::of(time.sample(rows));
        let values = match chosen {
            Some(column) => Some(column),
            None => choose_values(
                shape,
                &candidates(shape, Some(time_column), shape.is_series || timing.is_even()),
                options,
            )?,
        };
        match values {
            Some(values) if !shape.is_series && timing.are_packets(values, options) => {
                Ok(Self::Packets { time, size: Some(values.index) })
            }
            Some(values) => Ok(Self::Series { values: values.index, time: Some(time), index: None }),
            None if options.meaning.is_some()
                || (timing.is_even() && shape.columns.len() > 1 && !is_binned(options)) =>
            {
                Err(shape.ask_for_column("it has times, and no column of values or sizes beside them"))
            }
            None => Ok(Self::Packets { time, size: None }),
        }
    }

    pub fn time(&self) -> Option<&TimeReader> {
        match self {
            Self::Series { time, .. } => time.as_ref(),
            Self::Packets { time, .. } => Some(time),
            Self::Rle => None,
        }
    }

    /// The column of values or sizes.
    pub fn values(&self) -> Option<usize> {
        match *self {
            Self::Series { values, .. } => Some(values),
            Self::Packets { size, .. } => size,
            Self::Rle => None,
        }
    }

    fn without_times(
        shape: &Shape,
        rows: &[Cells],
        chosen: Option<&Column>,
        options: &Options,
    ) -> Result<Self, InputError> {
        if options.meaning == Some(Meaning::Packets) {
            return Err(shape.ask_for_time_column("packets need a column of times and one of sizes"));
        }
        let numeric: Vec<_> = shape.columns.iter().filter(|column| column.is_numeric()).collect();
        let values = match chosen
            .map_or_else(|| choose_values(shape, &candidates(shape, None, true), options), |it| Ok(Some(it)))?
        {
            Some(column) => column,
            None if numeric.len() == 1 && shape.columns.len() > 1 => {
                return Err(shape.ask_for_column("its only numbers look like an index"));
            }
            None => numeric.last().ok_or(InputError::NoNumbers)?,
        };
        // The column that the user chose may itself be the times.
        let is_time = !values.is_numeric()
            || (values.is_ordered() && (is_binned(options) || (values.kind == Kind::Rising && !values.is_whole())));
        if is_time && options.meaning.is_none() && !matches!(values.kind, Kind::Text | Kind::Code) {
            return Ok(Self::Packets { time: TimeReader::new(values, shape, rows, options)?, size: None });
        } else if is_binned(options) {
            return Err(InputError::HasNoTimes);
        }
        let index = numeric.iter().filter(|column| column.index != values.index).find_map(|column| match column.kind {
            Kind::Index(step) => Some((column.index, step)),
            _ => None,
        });
        Ok(Self::Series { values: values.index, time: None, index })
    }
}

fn is_binned(options: &Options) -> bool {
    options.bin.is_some() || options.count == Quantity::Packets || options.meaning == Some(Meaning::Packets)
}

/// The column that is most like times. In a tie, the first wins.
fn find_time<'a>(shape: &'a Shape, chosen: Option<&Column>, options: &Options) -> Option<&'a Column> {
    let others = |column: &Column| {
        shape.columns.iter().filter(|other| other.is_numeric() && other.index != column.index).collect::<Vec<_>>()
    };
    let likeness = |column: &Column| {
        if let Kind::Stamp { has_clock, .. } = column.kind {
            return Some(if has_clock { 9 } else { 8 });
        }
        let is_named_time = matches!(column.role, Role::Time | Role::Delta);
        if !column.is_numeric() || (column.is_traffic() && !is_named_time) || column.role == Role::Label {
            return None;
        }
        let others = others(column);
        let has_values = others
            .iter()
            .any(|other| other.role != Role::Number && (other.is_traffic() || !matches!(other.kind, Kind::Index(_))));
        let is_calendar = column.calendar_unit().is_some();
        let is_for_series = matches!(options.meaning, Some(Meaning::Series | Meaning::Counter));
        let has_sizes = others.iter().any(|other| other.is_whole());
        if (is_for_series && !has_values) || (options.meaning == Some(Meaning::Packets) && !has_sizes) {
            return None;
        }
        // In a list that is sorted by size, or has gaps, nothing but its fractions marks the times.
        let beside_sizes = column.name.is_empty()
            && !column.is_whole()
            && others.iter().all(|other| other.is_whole())
            && others.iter().any(|other| has_few_sizes(other));
        match (column.role, column.kind) {
            (Role::Time, _) if has_values || column.is_ordered() => Some(7),
            (Role::MaybeTime, _) if column.is_ordered() && (has_values || !column.is_whole()) => Some(6),
            _ if is_calendar && (has_values || column.is_ordered()) => Some(5),
            (Role::Delta, _) if has_values => Some(4),
            // Where the numbers of the rows repeat, they are the steps of several series.
            (Role::Number, Kind::Rising)
                if has_values
                    && column.sample.array_windows().filter(|[one, next]| one == next).count() * 3
                        > column.sample.len() =>
            {
                Some(1)
            }
            (Role::Number, _) => None,
            (_, Kind::Rising | Kind::Falling) if !column.is_whole() && (has_values || column.kind == Kind::Rising) => {
                Some(3)
            }
            _ if beside_sizes && !column.is_ordered() => Some(2),
            (_, Kind::Rising | Kind::Falling) if has_values => Some(1),
            (_, Kind::Index(_)) if has_values && is_binned(options) => Some(u8::from(!column.is_whole())),
            _ => None,
        }
    };
    let candidates = shape.columns.iter().filter(|column| chosen.is_none_or(|chosen| chosen.index != column.index));
    candidates
        .rev()
        .filter_map(|column| Some((likeness(column)?, column)))
        .max_by_key(|&(likeness, _)| likeness)
        .map(|(_, column)| column)
}

/// Whether a column's numbers could be the sizes of packets, and repeat as packet sizes do.
fn has_few_sizes(column: &Column) -> bool {
    let mut sizes = column.sample.clone();
    sizes.sort_unstable_by(f64::total_cmp);
    let in_range = sizes.first() >= Some(&14.0) && sizes.last() <= Some(&LARGEST_PACKET);
    let commonest = sizes.chunk_by(|one, other| one == other).map(<[f64]>::len).max().unwrap_or(0);
    in_range && sizes.len() >= 20 && (10 * commonest >= sizes.len() || column.sample.is_sorted())
}

/// The columns that could hold the values. Beside evenly spaced times, numbers that rise may be a counter. Beside the
/// times of packets they count the packets.
fn candidates<'a>(shape: &'a Shape, time: Option<&Column>, is_even: bool) -> Vec<&'a Column> {
    let could_hold_values = |column: &&Column| {
        let is_other_time = time.is_some()
            && (matches!(column.role, Role::Time | Role::Delta)
                || (column.role == Role::MaybeTime && column.is_ordered()));
        let is_index =
            matches!(column.kind, Kind::Index(_)) || (column.is_ordered() && (!is_even || column.role == Role::Number));
        let is_number = column.role == Role::Number && (time.is_some() || column.is_ordered());
        column.is_numeric()
            && time.is_none_or(|time| time.index != column.index)
            && !is_other_time
            && !is_number
            && (!is_index || column.is_traffic())
    };
    let mut all: Vec<_> = shape.columns.iter().filter(could_hold_values).collect();
    if all.iter().any(|column| column.role != Role::Label) {
        all.retain(|column| column.role != Role::Label);
    }
    if all.is_empty() && time.is_some() {
        // A column of sizes also rises, if the list is sorted by size.
        all.extend(shape.columns.iter().rfind(|column| {
            column.is_numeric()
                && column.role == Role::Unknown
                && column.is_whole()
                && column.index > time.map_or(0, |time| time.index)
        }));
    }
    all
}

fn choose_values<'a>(
    shape: &Shape,
    candidates: &[&'a Column],
    options: &Options,
) -> Result<Option<&'a Column>, InputError> {
    let only = |test: &dyn Fn(&Column) -> bool| {
        let mut found = candidates.iter().copied().filter(|column| test(column));
        found.next().filter(|_| found.next().is_none())
    };
    let best_rank = candidates
        .iter()
        .filter_map(|column| if let Role::Size { rank } = column.role { Some(rank) } else { None })
        .min();
    let by_size = || only(&|column| Some(column.role) == best_rank.map(|rank| Role::Size { rank }));
    // Bytes beside frames, as tshark counts them, are two measures of the same traffic.
    let measure = |column: &Column| Unit::of_name(&column.name).measure;
    let wanted = if options.count == Quantity::Packets { Measure::Packets } else { Measure::Bytes };
    let are_measures = candidates.len() == 2
        && candidates.iter().all(|column| matches!(measure(column), Measure::Bytes | Measure::Packets));
    let by_measure = || only(&|column| are_measures && measure(column) == wanted);
    match only(&|_| true).or_else(by_size).or_else(by_measure) {
        None if !candidates.is_empty() => Err(shape.ask_for_column("several columns could hold the values")),
        found => Ok(found),
    }
}

/// Whether the table looks like a run-length trace: whole numbers, with small states that alternate and are often idle.
fn looks_like_rle(shape: &Shape) -> bool {
    let [states, durations] = &shape.columns[..] else { return false };
    let within = |column: &Column, least: f64, most: f64| {
        column.is_whole() && column.sample.iter().all(|value| (least..=most).contains(value))
    };
    let idle = states.sample.iter().filter(|&&state| state == 0.0).count();
    shape.delimiter == Some(Delimiter::Spaces)
        && within(states, 0.0, 256.0)
        && within(durations, 1.0, f64::MAX)
        && idle > 1
        && !durations.sample.is_empty()
        && states.sample.array_windows().all(|[one, next]| one != next)
}

impl Timing {
    fn of(mut times: Vec<i64>) -> Self {
        times.sort_unstable();
        let groups: Vec<_> = times.chunk_by(|one, other| one == other).collect();
        let gaps: Vec<_> = groups.array_windows().map(|[one, next]| next[0].abs_diff(one[0]) as f64).collect();
        let spacing = Spacing::of(&gaps);
        let mut sizes: Vec<_> = groups.iter().map(|group| group.len()).collect();
        sizes.sort_unstable();
        Self {
            spacing,
            rows_per_time: times.len() as f64 / groups.len().max(1) as f64,
            is_uniform: sizes.len() >= 5 && sizes[sizes.len() / 5] == sizes[sizes.len() * 9 / 10],
            coverage: spacing.map_or(1.0, |spacing| spacing.step * gaps.len() as f64 / gaps.iter().sum::<f64>()),
        }
    }

    /// Whether the rows are spaced as those of a series are.
    fn is_even(&self) -> bool {
        let is_even = |spacing: Spacing| match spacing.step >= SHORTEST_POLL {
            true => spacing.is_on_grid || spacing.is_steady,
            false => spacing.is_on_grid && self.coverage > 0.7,
        };
        self.spacing.is_some_and(is_even) && (self.rows_per_time < 1.5 || self.is_uniform)
    }

    fn are_packets(&self, values: &Column, options: &Options) -> bool {
        let unit = values.cell_unit.or(options.unit).unwrap_or_else(|| Unit::of_name(&values.name));
        let is_amount_of_bytes =
            matches!(unit.measure, Measure::Bytes | Measure::Unknown) && !unit.per_second && unit.factor == 1.0;
        let could_be_sizes = is_amount_of_bytes && values.is_whole() && values.sample.iter().all(|&size| size >= 0.0);
        let largest = values.sample.iter().copied().fold(0.0, f64::max);
        let is_polled = self.is_even() && self.spacing.is_some_and(|spacing| spacing.step >= SHORTEST_POLL);
        match (options.meaning, values.role) {
            (Some(meaning), _) => meaning == Meaning::Packets,
            _ if !could_be_sizes => false,
            (_, Role::Size { rank }) if largest <= LARGEST_PACKET => rank == 0 || !is_polled,
            _ if values.kind == Kind::Rising && largest > LARGEST_PACKET => false,
            _ if self.is_even() => options.count == Quantity::Packets || (options.bin.is_some() && !is_polled),
            _ => {
                largest <= LARGEST_PACKET
                    || !self.spacing.is_some_and(|spacing| spacing.is_on_grid || spacing.is_steady)
            }
        }
    }
}
