use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::files::input::{self, Bin, Options, Quantity, Series};

const PLAIN: Options = Options::new(|_| None);

/// More values than the first rows that decide how a table is read.
fn values() -> Vec<f64> {
    let mut rng = StdRng::seed_from_u64(1);
    (0..1500).map(|_| f64::from(rng.random_range(-4000..400_000)) / 100.0).collect()
}

fn table(top: &str, row: impl Fn(usize, f64) -> String) -> String {
    values().into_iter().enumerate().fold(top.to_owned(), |text, (index, value)| text + &row(index, value) + "\n")
}

fn read(text: &str, options: &Options) -> Result<Series, String> {
    input::read(text.as_bytes(), options).map_err(|error| error.to_string())
}

#[test]
fn tables_as_people_save_them_read_like_a_clean_one() {
    let comma = |value: f64| value.to_string().replace('.', ",");
    let date = |index: usize| format!("2020-01-{:02} {:02}:{:02}", 1 + index / 1440, index / 60 % 24, index % 60);
    let grouped = |value: f64| {
        let text = format!("{value:.2}");
        if value >= 1000.0 { format!("{},{}", &text[..1], &text[1..]) } else { text }
    };
    for text in [
        table("", |_, value| format!("  {value} ")),
        table("2020 traffic, as measured\n\nbytes\n# a comment\n", |_, value| format!("{value:e}\n")),
        table("", |_, value| comma(value)),
        table("Title\n\"\"\nbytes\n", |_, value| value.to_string()),
        table("n,x\n-,bytes/s\n", |index, value| format!("{index},{value}")),
        table("Größe\n", |_, value| format!("\"{}\"", comma(value))),
        table("", |_, value| format!("{value},")),
        table("", |_, value| format!("{value} # a note")),
        table(",0\n", |index, value| format!("{index},{value}")),
        table("\"\",\"year\",\"x\"\n", |index, value| format!("\"{index}\",{},{value}", 622 + index)),
        table("sep=;\nLink 7;\n;\nn;bytes\n", |index, value| format!("{index};{}\n;", comma(value))),
        table("Exported 2020\ntime\tnote\tbytes\n", |index, value| format!("{}\tall well\t{value}", date(index))),
        table("\"the\ntime\",bytes,note\n", |index, value| {
            format!("{},\"{}\",\"a, \"\"b\"\"\nc\"", date(index), grouped(value))
        }),
        table("% t x\n", |index, value| format!("{:8.2}  {value}", index as f64 / 100.0)),
        table("", |index, value| format!("{} {}", comma(index as f64 / 4.0), comma(value))),
        table("", |index, value| format!("{}, {value}", 5000 - index)),
    ] {
        for text in [
            text.clone(),
            format!("\u{FEFF}{}", text.replace('\n', "\r\n")),
            text.replace('\n', "\r").trim_end().to_owned(),
        ] {
            let series = read(&text, &PLAIN).map(|series| (series.values, series.warnings));
            assert!(
                series == Ok((values(), Vec::new())),
                "{:?}: {:?}",
                &text[..80],
                series.map(|(values, warnings)| (values[0], values.len(), warnings))
            );
        }
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        assert!(input::read(&utf16[..], &PLAIN).unwrap().values == values());
    }
}

#[test]
fn a_legacy_code_page_still_has_its_column_names() {
    let bytes = [&b"Gr\xF6\xDFe;Zahl\n"[..], table("", |_, value| format!("{value};{}", -value)).as_bytes()].concat();
    assert!(input::read(&bytes[..], &Options { column: Some("größe".into()), ..PLAIN }).unwrap().values == values());
}

#[test]
fn a_bad_value_anywhere_is_an_error_with_its_line() {
    for position in [0, 7, 1499] {
        for bad in ["NaN", "inf", "#N/A", "12o4", "about 5", "７", "\"\"", "1e999"]
            .into_iter()
            .chain((position > 0).then_some("word"))
        {
            let spoil = |index, value: f64| if index == position { bad.to_owned() } else { value.to_string() };
            for text in [table("x\n", spoil), table("n,x\n", |index, value| format!("{index},{}", spoil(index, value)))]
            {
                let error = read(&text, &PLAIN).map(|series| series.values.len()).expect_err(bad);
                assert!(error.starts_with(&format!("line {}: ", position + 2)), "{bad} at {position}: {error}");
            }
        }
    }
    let indexed = table("", |index, value| format!("{index},{value}"));
    for (last, expected) in [
        ("1500,", "column 2 has no value"),
        ("1500", "has no value"),
        ("Total,5", "\"Total\" is not"),
        ("1500,1,5", "it has 3 cells"),
    ] {
        let error = read(&(indexed.clone() + last), &PLAIN).unwrap_err();
        assert!(error.starts_with("line 1501: ") && error.contains(expected), "{error}");
    }
    assert!(read(&(indexed + "1600,1"), &PLAIN).unwrap().warnings[0].to_string().contains("jumps at line 1501"));
}

#[test]
fn where_the_column_is_not_clear_it_asks() {
    let text = table("n,in,out\n", |index, value| format!("{index},{},{value}", -value));
    let error = read(&text, &PLAIN).unwrap_err();
    assert!(error.contains("--column") && error.contains("\n  2  in (") && error.contains("\n  3  out ("), "{error}");
    for column in ["OUT", "3"] {
        assert!(read(&text, &Options { column: Some(column.into()), ..PLAIN }).unwrap().values == values());
    }
    assert!(read(&text, &Options { column: Some("4".into()), ..PLAIN }).unwrap_err().contains("no column 4"));

    assert!(read("n,x\n1,\n2,\n3,\n4,\n", &PLAIN).unwrap_err().contains("look like an index"));

    let either = "12,5\n7,25\n30,5\n8,75\n";
    assert!(read(either, &PLAIN).unwrap_err().contains("--decimal-comma"));
    assert_eq!(read(either, &Options { decimal_comma: true, ..PLAIN }).unwrap().values, [12.5, 7.25, 30.5, 8.75]);
}

#[test]
fn times_packets_and_runs_are_told_by_their_content() {
    let tenth = Options { bin: Some(Bin::Nanos(100_000_000)), ..PLAIN };
    let times = ["0.01", "0.02", "0.1", "0.11", "0.115", "0.35", "0.4"];
    let packets: String =
        times.iter().zip([60, 1500, 40, 70, 50, 64, 99]).map(|(time, size)| format!("{time} {size}\n")).collect();
    let series = read(&packets, &tenth).unwrap();
    assert_eq!((series.values, series.packets, series.bytes), (vec![1560.0, 160.0, 0.0, 64.0], Some(7), Some(1883)));
    assert_eq!(
        read(&packets, &Options { count: Quantity::Packets, ..tenth.clone() }).unwrap().values,
        [2.0, 3.0, 0.0, 1.0]
    );
    assert_eq!(read(&times.join("\n"), &tenth).unwrap().values, [2.0, 3.0, 0.0, 1.0]);
    assert_eq!([&packets, &times.join("\n")].map(|text| read(text, &PLAIN).unwrap().input), ["time and size", "times"]);
    assert_eq!(
        read("0 3\n1 2\n0 4\n2 3\n", &Options { bin: Some(Bin::Slots(4)), ..PLAIN }).unwrap().values,
        [1.0, 1.0, 3.0]
    );
}

#[test]
fn no_text_makes_it_panic() {
    let mut rng = StdRng::seed_from_u64(1);
    let pieces = [
        "0",
        "1",
        "25",
        "1e308",
        "9e18",
        "-",
        ".",
        ",",
        ";",
        "\t",
        " ",
        "\n",
        "\n",
        "\n",
        "\"",
        "#",
        "é",
        "nan",
        "# burstline rle 1\n",
    ];
    let mut read_whole = 0;
    for _ in 0..20_000 {
        let text: String = (0..rng.random_range(0..30)).map(|_| pieces[rng.random_range(0..pieces.len())]).collect();
        read_whole +=
            usize::from(read(&text, &PLAIN).is_ok_and(|series| series.values.iter().all(|value| value.is_finite())));
    }
    assert!(read_whole > 100);
}

#[test]
fn a_spoilt_time_under_the_header_is_not_taken_for_a_title() {
    let rest: String = (2..40).map(|packet| format!("{}.5,{}\n", packet * packet, 64 + packet % 3)).collect();
    for spoilt in ["", "about 0.5"] {
        assert!(read(&format!("time,size\n{spoilt},64\n{rest}"), &PLAIN).unwrap_err().starts_with("line 2: "));
    }
}

#[test]
fn samples_whose_times_are_half_a_step_off_keep_their_steps_and_missing_ones_are_still_filled() {
    for share_off in [0.03, 0.1, 0.3, 0.5] {
        let mut rng = StdRng::seed_from_u64(1);
        let offsets: Vec<_> = values().iter().map(|_| usize::from(rng.random_bool(share_off))).collect();
        let text = table("time,value\n", |row, value| format!("{},{value}", 1_700_000_000 + 2 * row + offsets[row]));
        let series = read(&text, &PLAIN).unwrap();
        assert!(series.bin_seconds == Some(2.0) && series.values == values(), "{share_off}: {}", series.how_read());
    }
    let mut rng = StdRng::seed_from_u64(1);
    let times: Vec<_> = (1_700_000_000..).filter(|_| rng.random_bool(0.45)).take(values().len()).collect();
    let series = read(&table("time,value\n", |row, value| format!("{},{value}", times[row])), &PLAIN).unwrap();
    assert!(series.bin_seconds == Some(1.0) && series.reading.rows_filled > 1500, "{}", series.how_read());
}
