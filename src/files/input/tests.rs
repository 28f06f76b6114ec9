//! Each export of the same traffic reads like its clean twin, whose values are known.

use std::io::Write;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::warning::FileWarning;

const PLAIN: Options = Options::new(|_| None);
/// 2024-03-21 23:59:50, so that packets and polls go on past midnight.
const START: u64 = 1_711_065_590;
const BIN_MICROS: u64 = 100_000;

fn read_text(text: &str, options: &Options) -> Result<Series, String> {
    read(text.as_bytes(), options).map_err(|error| error.to_string())
}

fn date(unix_seconds: u64, format: &str) -> String {
    jiff::Timestamp::from_second(unix_seconds as i64).unwrap().strftime(format).to_string()
}

#[derive(Clone, Copy)]
struct Packet {
    number: usize,
    /// The time since the first packet, and since the packet before.
    micros: u64,
    gap: u64,
    size: u32,
}

impl Packet {
    fn seconds(micros: u64) -> String {
        format!("{}.{:06}", micros / 1_000_000, micros % 1_000_000)
    }

    fn relative(self) -> String {
        Self::seconds(self.micros)
    }

    fn epoch(self) -> String {
        Self::seconds(START * 1_000_000 + self.micros)
    }

    fn dated(self, format: &str) -> String {
        format!("{}.{:06}", date(START + self.micros / 1_000_000, format), self.micros % 1_000_000)
    }
}

fn packets() -> Vec<Packet> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut micros = 0;
    let packet = |number| {
        let gap = if number == 1 { 0 } else { 1 + rng.random_range(0..40u64).pow(3) };
        micros += gap;
        Packet { number, micros, gap, size: [60, 60, 590, 1514, rng.random_range(60..1514)][rng.random_range(0..5)] }
    };
    (1..=5000).map(packet).collect()
}

fn bytes_per_bin() -> Vec<f64> {
    let packets = packets();
    let mut bins = vec![0.0; (packets[packets.len() - 1].micros / BIN_MICROS) as usize];
    for packet in packets {
        if let Some(bin) = bins.get_mut((packet.micros / BIN_MICROS) as usize) {
            *bin += f64::from(packet.size);
        }
    }
    bins
}

fn binned() -> Options {
    Options { bin: Some(Bin::Nanos(1000 * BIN_MICROS)), ..PLAIN }
}

fn list(top: &str, packets: &[Packet], row: impl Fn(Packet) -> String) -> String {
    packets.iter().fold(top.to_owned(), |text, &packet| text + &row(packet) + "\n")
}

#[test]
fn a_packet_list_reads_the_same_in_any_time_format_and_order() {
    const WIRESHARK: &str = "\"No.\",\"Time\",\"Source\",\"Destination\",\"Protocol\",\"Length\",\"Info\"\n";
    let wireshark = |time: String, it: Packet| {
        format!("\"{}\",\"{time}\",\"192.0.2.1\",\"192.0.2.2\",\"UDP\",\"{}\",\"a, \"\"b\"\"\"", 3 * it.number, it.size)
    };
    let in_order = packets();
    let newest_first: Vec<_> = in_order.iter().rev().copied().collect();
    let mut by_size = packets();
    by_size.sort_by_key(|packet| packet.size);
    let mut shuffled = packets();
    shuffled.shuffle(&mut StdRng::seed_from_u64(1));

    let mut texts = vec![
        list("frame.time_delta\tframe.len\n", &in_order, |it| format!("{}\t{}", Packet::seconds(it.gap), it.size)),
        list("", &in_order, |it| {
            format!("{} IP 192.0.2.1.9 > 192.0.2.2.9: UDP, length {}", it.dated("%T"), it.size - 42)
        }),
        list("", &in_order, |it| {
            let minutes = if it.micros < 60_000_000 { "" } else { "1m " };
            let seconds = Packet::seconds(it.micros % 60_000_000);
            format!("{:5} {minutes}{seconds}s 192.0.2.1 → 192.0.2.2 UDP {} 9 → 9 Len=5", it.number, it.size)
        }),
    ];
    for packets in [&in_order, &newest_first, &by_size, &shuffled] {
        texts.extend([
            list(WIRESHARK, packets, |it| wireshark(it.relative(), it)),
            list(WIRESHARK, packets, |it| wireshark(it.dated("%F %T"), it)),
            list(WIRESHARK, packets, |it| wireshark(it.dated("%T"), it)),
            list("length;time\n", packets, |it| format!("{};{}", it.size, it.epoch().replace('.', ","))),
            list("size,time_us\n", packets, |it| format!("{},{}", it.size, it.micros)),
            list("", packets, |it| format!("{}000 {}", START * 1_000_000 + it.micros, it.size)),
            list("", packets, |it| format!("'{} UTC','{}'", it.dated("%b %e, %Y %T"), it.size)),
        ]);
    }
    for text in texts {
        let found = read_text(&text, &binned()).map(|series| (series.values, series.warnings, series.reading.rows));
        assert!(
            found == Ok((bytes_per_bin(), Vec::new(), 5000)),
            "{}: {:?}",
            &text[..200],
            found.map(|it| (it.0.len(), it.1))
        );
    }
    let deltas = list(WIRESHARK, &in_order, |it| wireshark(Packet::seconds(it.gap), it));
    let series = read_text(&deltas, &binned()).unwrap();
    assert_eq!((series.values, series.warnings), (bytes_per_bin(), vec![FileWarning::DeltasOfFilteredList]));

    let bare_deltas = list("", &in_order, |it| format!("{} {}", Packet::seconds(it.gap), it.size));
    assert!(read_text(&bare_deltas, &binned()).unwrap_err().contains("--times delta"));
    assert_eq!(
        read_text(&bare_deltas, &Options { times: Some(Times::Delta), ..binned() }).unwrap().values,
        bytes_per_bin()
    );
}

#[test]
fn a_line_that_tcpdump_does_not_print_is_named() {
    let line = |it: Packet| format!("{} IP 192.0.2.1.9 > 192.0.2.2.9: UDP, length {}", it.epoch(), it.size - 42);
    let damaged = |it: Packet| line(it).split_once(' ').unwrap().1.to_string();
    let text = list("listening on eth0\n", &packets(), |it| if it.number == 7 { damaged(it) } else { line(it) });
    let series = read_text(&(text + "\n5000 packets captured\n"), &PLAIN).unwrap();
    assert_eq!((series.packets, series.warnings), (Some(4999), vec![FileWarning::LinesSkipped { lines: 1, first: 8 }]));
}

fn pcap(packets: &[Packet]) -> Vec<u8> {
    let mut words = vec![0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, 1];
    for packet in packets {
        words.extend([(START + packet.micros / 1_000_000) as u32, (packet.micros % 1_000_000) as u32, 0, packet.size]);
    }
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn captures_read_the_same_in_parts_or_joined() {
    let packets = packets();
    let parts: Vec<_> = packets.chunks(2000).map(pcap).collect();
    let mut erf = Vec::new();
    for packet in &packets {
        erf.extend(((u128::from(START * 1_000_000 + packet.micros) << 32).div_ceil(1_000_000) as u64).to_le_bytes());
        erf.extend([2, 4, 0, 24, 0, 0]);
        erf.extend((packet.size as u16).to_be_bytes());
        erf.extend([0; 8]);
    }
    for file in [parts.concat(), parts.iter().flat_map(|part| gzip(part)).collect(), erf] {
        assert_eq!(read(&file[..], &binned()).unwrap().values, bytes_per_bin());
    }

    let folder = tempfile::tempdir().unwrap();
    let paths = ["2", "0", "1"].map(|name| folder.path().join(name));
    for (index, part) in parts.iter().enumerate() {
        std::fs::write(folder.path().join(index.to_string()), part).unwrap();
    }
    let series = open(&paths, &binned()).unwrap();
    assert_eq!((series.values, series.warnings, series.reading.files), (bytes_per_bin(), Vec::new(), 3));
    assert!(matches!(open(&paths[..2], &binned()).unwrap().warnings[..], [FileWarning::LongSilence { .. }]));
    assert_eq!(open(&[paths[0].clone(), paths[0].clone()], &binned()).unwrap().warnings, [FileWarning::FilesOverlap]);
}

#[test]
fn a_stray_timestamp_is_left_out_and_named() {
    let mut packets = packets();
    packets.insert(100, Packet { micros: 18 * 3_600_000_000, ..packets[0] });
    let series = read(&pcap(&packets)[..], &binned()).unwrap();
    assert_eq!((series.values, series.reading.rows_dropped), (bytes_per_bin(), 1));
    assert!(matches!(series.warnings[..], [FileWarning::StrayTimestamps { count: 1, first: 101, .. }]));
    assert_eq!(read(&pcap(&packets)[..], &Options { keep_strays: true, ..binned() }).unwrap().values.len(), 648_000);
}

/// Bytes in each minute, in whole thousands.
fn amounts() -> Vec<u64> {
    let mut rng = StdRng::seed_from_u64(1);
    (0..1500).map(|_| 1000 * rng.random_range(100..400_000)).collect()
}

fn expected() -> Vec<f64> {
    amounts().into_iter().map(|amount| amount as f64).collect()
}

/// `row` takes each poll's number, its Unix time and its amount.
fn polls(top: &str, mut row: impl FnMut(usize, u64, u64) -> String) -> String {
    let rows = amounts().into_iter().enumerate().map(|(poll, amount)| row(poll, START + 60 * poll as u64, amount));
    top.to_owned() + &rows.collect::<String>()
}

#[test]
fn a_series_from_monitoring_reads_like_the_plain_values() {
    let with_prefix = |amount: u64| match amount {
        ..1_000_000 => format!("{} kB", amount / 1000),
        _ => format!("{}.{:03} MB", amount / 1_000_000, amount / 1000 % 1000),
    };
    let prometheus = polls("", |_, time, amount| format!("[{time},\"{amount}\"],"));
    let mut newest_first: Vec<_> =
        polls("", |_, time, amount| format!("{time} {amount}\n")).lines().map(String::from).collect();
    newest_first.reverse();
    for text in [
        polls("\"Time\",\"eth0 in\"\n", |_, time, amount| format!("{},{}\n", date(time, "%F %T"), with_prefix(amount))),
        polls("Time,Value\n", |poll, time, amount| {
            format!("{time}000,{amount}\n").repeat(1 + usize::from(poll % 50 == 0))
        }),
        polls("when;in\n", |_, time, amount| format!("{};{amount}\n", date(time, "%d/%m/%Y %H:%M"))),
        // Each poll is up to a second late.
        polls("time,value\n", |poll, time, amount| format!("{time}.{:03},{amount}\n", poll * 337 % 1000 * (poll % 2))),
        newest_first.join("\n"),
        polls("Time,in\nmin,bytes\n", |poll, _, amount| format!("{poll},{amount}\n")),
        polls("Time,in\n", |_, time, amount| format!("{:.9},{amount}\n", 25_569.0 + time as f64 / 86_400.0)),
        format!("{{\"result\":[{{\"values\":[{}],\"metric\":{{}}}}]}}", prometheus.trim_end_matches(',')),
        format!(
            "{{\"status\":\"success\",\"data\":{{\"result\":[{{\"metric\":{{}},\"values\":[{}]}}]}}}}",
            prometheus.trim_end_matches(',')
        ),
    ] {
        let series = read_text(&text, &PLAIN).unwrap_or_else(|error| panic!("{}: {error}", &text[..120]));
        let is_close =
            series.values.iter().zip(expected()).all(|(found, expected)| (found / expected - 1.0).abs() < 1e-12);
        assert!(
            is_close && series.values.len() == 1500 && series.warnings.is_empty(),
            "{}: {:?}",
            &text[..120],
            series.warnings
        );
        assert!((series.bin_seconds.unwrap() / 60.0 - 1.0).abs() < 1e-3, "{}", &text[..120]);
    }
}

#[test]
fn a_counter_gives_its_increases_through_wraps_and_a_reset() {
    for (name, first, bits) in [("ifInOctets", 0, 32), ("rx", 0, 32), ("ifHCInOctets", u64::MAX - 50_000_000_000, 64)] {
        let mut total = u128::from(first);
        let text = polls(&format!("time,{name}\n{},{first}\n", START - 60), |_, time, amount| {
            total += u128::from(amount);
            format!("{time},{}\n", total % (1 << bits))
        });
        let series = read_text(&text, &PLAIN).unwrap();
        assert!(series.values == expected(), "{name}");
        assert_eq!(
            series.reading.counter.map(|events| [events.wraps, events.resets]),
            Some([(total >> bits) as u64, 0])
        );
    }

    let mut total = 1 << 40;
    let text = polls(&format!("time,rx_bytes\n{},{total}\n", START - 60), |poll, time, amount| {
        total = if poll == 700 { 5 } else { total + amount };
        format!("{time},{total}\n")
    });
    let series = read_text(&text, &PLAIN).unwrap();
    let mut filled = expected();
    filled[700] = filled[699].midpoint(filled[701]);
    assert!(series.values == filled && series.reading.counter.unwrap().resets == 1 && series.reading.rows_filled == 1);
}

#[test]
fn missing_rows_are_filled_or_left_out_and_counted() {
    let text = polls("time,value\n", |poll, time, amount| match poll {
        10 | 500..600 => String::new(),
        20 => format!("{time},null\n"),
        _ => format!("{time},{amount}\n"),
    });
    let series = read_text(&text, &PLAIN).unwrap();
    let mut filled = expected();
    for poll in [10, 20] {
        filled[poll] = filled[poll - 1].midpoint(filled[poll + 1]);
    }
    filled.drain(500..600);
    assert!(series.values == filled);
    assert_eq!(
        series.warnings,
        [FileWarning::RowsFilled { filled: 2, steps: 1400 }, FileWarning::GapsLeftOut { gaps: 1, seconds: 6000.0 }]
    );
    assert!(series.how_read().ends_with("1,399 rows, 1 dropped and 2 filled"), "{}", series.how_read());

    let zeros = read_text(&text, &Options { missing: Some(Missing::Zero), ..PLAIN }).unwrap().values;
    assert_eq!((zeros.len(), zeros.iter().filter(|&&value| value == 0.0).count()), (1500, 102));
}

#[test]
fn several_series_in_one_table_are_listed_and_one_can_be_chosen() {
    let interleaved =
        polls("time,iface,value\n", |_, time, amount| format!("{time},eth0,{amount}\n{time},eth1,{}\n", amount / 7));
    let one_after_another = polls("time,iface,value\n", |_, time, amount| format!("{time},eth1,{}\n", amount / 7))
        + &polls("", |_, time, amount| format!("{time},eth0,{amount}\n"));
    for text in [interleaved, one_after_another] {
        let error = read_text(&text, &PLAIN).unwrap_err();
        assert!(error.contains("--series") && error.ends_with("eth0\n  eth1"), "{error}");
        assert!(read_text(&text, &Options { series: Some("eth0".into()), ..PLAIN }).unwrap().values == expected());
        assert!(
            read_text(&text, &Options { series: Some("eth2".into()), ..PLAIN }).unwrap_err().contains("no row is of")
        );
    }
}

#[test]
fn each_unit_comes_to_the_cells_that_carry_it() {
    // 48 bytes a cell, in a step of a minute.
    for (name, cells_per_unit) in [("bytes", 1.0 / 48.0), ("kbit/s", 60_000.0 / 384.0), ("cells", 1.0)] {
        let mut series =
            read_text(&polls(&format!("time,{name}\n"), |_, time, amount| format!("{time},{amount}\n")), &PLAIN)
                .unwrap();
        assert!(series.convert_to_cells(60.0, None));
        assert!(
            (series.values[0] / expected()[0] / cells_per_unit - 1.0).abs() < 1e-12,
            "{name}: {}",
            series.values[0]
        );
    }
}
