use clap::{Args, CommandFactory, Parser};

use super::*;
use crate::schedule::{PortId, Span};

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    traffic: TrafficFlags,
}

fn read(text: &str, flags: &str) -> Result<RunConfig, ConfigError> {
    let traffic = Line::parse_from(["burstline"].into_iter().chain(flags.split_whitespace())).traffic;
    RunConfig::read(Table::parse_toml("a.toml", text)?, &Flags { traffic, ..Flags::default() }, 7)
}

fn written(text: &str, flags: &str) -> String {
    to_toml(&read(text, flags).unwrap())
}

#[test]
fn the_sample_config_is_the_defaults() {
    assert_eq!(written(include_str!("../../config/oc3.toml"), ""), written("", ""));
}

#[test]
fn a_written_config_reads_back_the_same() {
    let flags = "--seed 18446744073709551615 --duration 90.5s --threads 3 --link 1.5Mbps";
    let text = written(&format!("{}[[change]]\nat = 5\nload = 0.1", include_str!("../../config/oc12.toml")), flags);
    assert!(text.contains("max_burst = 100000") && text.contains("threads = 3"), "{text}");
    assert_eq!(written(&text, ""), text);
}

#[test]
fn every_key_is_in_the_manual() {
    let manual = include_str!("../../docs/config.md");
    for key in keys::all().into_iter().flat_map(|keys| keys.names) {
        assert!([format!("`{key}`"), format!("[{key}]")].iter().any(|form| manual.contains(form)), "{key}");
    }
}

#[test]
fn every_model_and_transport_is_in_the_manual_and_the_help() {
    let manual = include_str!("../../docs/config.md");
    let flags = OutputFlags::augment_args(Line::command());
    let models: Vec<_> = crate::traffic::model::Kind::ALL.iter().map(|(name, _)| *name).collect();
    for (flag, names) in [("model", models), ("transport", transport::TransportConfig::names())] {
        let help = flags.get_arguments().find(|found| found.get_id() == flag).unwrap().get_help().unwrap().to_string();
        for name in names {
            assert!(help.contains(name), "the help of --{flag} lacks {name}");
            assert!(manual.contains(&format!("`{name}`")), "docs/config.md lacks {name}");
        }
    }
}

#[test]
fn every_key_of_a_set_up_is_in_the_manual() {
    let manual = include_str!("../../docs/predict.md");
    for key in [keys::MUX, keys::SWITCH, keys::DEMUX, keys::PRIORITY].into_iter().flat_map(|keys| keys.1) {
        assert!(manual.contains(&format!("`{key}`")), "{key}");
    }
}

#[test]
fn a_flag_beats_the_file() {
    let traffic = read("slots = 5\n[[stream]]\nload = 0.3\nhurst = 0.6", "--load 0.4 --duration 1s").unwrap();
    let traffic = traffic.choose_sender(None).unwrap().traffic();
    assert_eq!((traffic.load(), traffic.streams[0].model.hurst(), traffic.end), (0.4, Some(0.6), Some(353_208)));
}

#[test]
fn a_value_that_equals_the_default_still_counts_as_given() {
    let wait = |text: &str| {
        let run = read(text, "").unwrap().with_default_wait(Span::millis(150));
        run.ports[PortId(0)].output.receive_wait()
    };
    assert_eq!([wait(""), wait("output.receive_wait = '2s'")], [Span::millis(150), Span::seconds(2)]);
    let is_chosen = |text: &str| read(text, "").unwrap().stream_settings().any(|stream| stream.model_is_chosen);
    assert!(is_chosen("stream.model = 'onoff'") && is_chosen("stream.burst = 10") && !is_chosen("stream.load = 0.3"));
}

#[test]
fn an_error_names_the_line_the_key_the_value_and_the_remedy() {
    let cases = [
        ("[[stream]]\n\nhurst = 1.0", "", "a.toml, line 3: hurst = 1.0: hurst must be a number above 0.5 and below 1"),
        ("[[stream]]\nload = nan", "", "line 2: load = nan: load must be a number above 0 and below 1"),
        ("[[stream]]\nhurts = 0.7", "", "line 2: hurts = 0.7: unknown key; did you mean hurst?"),
        ("[[streams]]", "", "line 1: streams = […]: unknown key; did you mean stream?"),
        ("load = 0.7", "", "unknown key; it belongs under [[stream]]"),
        ("[link]\nseed = 1", "", "it belongs at the top"),
        ("[pacing]\nzzz = 1", "", "the keys here are cdvt, max_lag"),
        ("link = 'oc3'", "", "link must be a table, which begins with the line [link]"),
        ("[[stream]]\nload = [1]", "", "load must be a single value"),
        ("[[stream]]\nload = 0,2", "", "line 2: load = 0,2: this is not TOML"),
        ("[[stream]]\nvci = 5", "", "from 32 to 65535"),
        ("[[stream]]\nname = \"a\\u001b[2J\"", "", "name = a\\u{1b}[2J: name must be"),
        (
            "[[stream]]\nmax_burst = 50",
            "--burst 60",
            "line 2: max_burst = 50: max_burst must be a whole number above burst (60)",
        ),
        ("[output]\nframing = 'psuedowire'", "", "one of cell, pseudowire; did you mean pseudowire?"),
        ("[output]\ntarget = '11.0.0.1:5300'", "", "set allow_public_target = true"),
        ("[[stream]]\nname = 'G\u{FFFD}r'", "", "save it as UTF-8"),
        ("[[change]]\nload = 0.5", "", "line 1: a change needs a time and a setting"),
        ("[[change]]\nat = 1\nstream = 'x'\nload = 0.5", "", "line 3: stream = x: stream must be one of main"),
        (
            "stream = [{}, {}]\n[[change]]\nat = '9s'\nload = 0.5",
            "",
            "line 4: load = 0.5: the streams' loads sum to 1.000",
        ),
        ("[[change]]\nat = '9s'\nburst = 70", "--max-burst 60", "line 3: burst = 70: max_burst must be"),
        ("[pacing]\nmax_lag = 100", "", "a time with its unit"),
        ("duration = '1s'\nslots = 5", "", "line 2: slots = 5: give duration or slots, not both"),
        ("[[stream]]\n[[stream]]\nname = 'main'", "", "line 3: name = main: two streams are called main"),
        ("", "--sources 1000001", "--sources 1000001: sources must be a whole number from 1 to 1000000"),
        ("", "--link oc5", "--link oc5: rate must be oc3, oc12"),
        (&"[[stream]]\nload = 0.1\n".repeat(10), "", "line 20: load = 0.1: the streams' loads sum to 1.000"),
        (&"[[stream]]\n".repeat(257), "", "line 257: 257 streams: a run takes at most 256"),
        (&"[[stream]]\n".repeat(2), "--sources 600000", "1200000 sources"),
    ];
    for (text, flags, expected) in cases {
        let error = read(text, flags).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

const PORTS: &str = "link.rate = '100Mbps'
port = [
    { name = 'west', target = '127.0.0.1:5300', receive = '127.0.0.1:5301' },
    { name = 'north', target = '127.0.0.1:5300', rate = '10Mbps' },
    { name = 'east', receive = '127.0.0.1:5300' },
]
";

#[test]
fn ports_read_back_the_same_and_the_busiest_sets_the_load() {
    let streams = "stream = [
        { port = 'north', to = 'east', load = 0.5, model = 'cbr' },
        { port = 'west', to = 'east', load = 0.5 },
        { port = 'west', to = 'west', load = 0.02, target = '127.0.0.1:5301' },
    ]
    change = [{ at = 2, hurst = 0.6 }, { at = 1, stream = 'main', load = 0.1 }]
    device = { service = '105Mbps', buffer = 10 }";
    let run = read(&format!("{PORTS}{streams}"), "").unwrap();
    assert_eq!(written(&to_toml(&run), ""), to_toml(&run));
    assert!(run.stream_settings().map(|stream| stream.header().unwrap().vci).eq([33, 34, 32]));
    assert!(run.senders().map(|sender| sender.traffic().steps().len()).eq([2, 1]));
    assert!((run.busiest_load() - 0.55).abs() < 1e-12);
    assert!((run.at_load(0.11).unwrap().sender(PortId(1)).load() - 0.1).abs() < 1e-12);
}

#[test]
fn a_ports_name_selects_the_random_numbers_of_its_streams() {
    let first_runs = |text: &str| {
        let config = read(text, "").unwrap();
        config
            .choose_sender(None)
            .unwrap()
            .traffic()
            .schedule(config.generator.tuning(1), None)
            .unwrap()
            .next_runs(9999)
            .unwrap()
            .unwrap()
            .to_vec()
    };
    let [plain, west, east] = ["", "port.name = 'west'", "port.name = 'east'"].map(first_runs);
    assert!(plain != west && west != east && west == first_runs("port.name = 'west'"));
}

#[test]
fn ports_that_cannot_work_are_refused_with_a_remedy() {
    for (text, expected) in [
        ("[[stream]]", "line 7: say which port sends this stream, such as port = \"west\""),
        ("[[stream]]\nport = 'wset'", "did you mean west?"),
        ("[[stream]]\nport = 'west'", "should arrive, such as to = \"east\""),
        ("[[stream]]\nport = 'west'\nto = 'north'", "the port north does not listen"),
        ("[[stream]]\nport = 'east'\nto = 'west'", "the port east needs a target"),
        ("[[stream]]\nport = 'west'\nto = 'east'\ntarget = '11.0.0.1:9'", "allow_public_target"),
        ("[output]", "give [output] or [[port]], not both"),
        ("slots = 9\nstream = { port = 'north', to = 'east' }", "the ports differ in rate"),
        ("stream = [{ port = 'west', size = 64 }, { port = 'north' }]", "only some streams have a size"),
        ("stream = [{ port = 'west', name = 'a' }, { port = 'north', name = 'a' }]", "two streams are called a"),
    ] {
        let error = read(&format!("{PORTS}{text}"), "").unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    for (text, expected) in [
        ("[[port]]", "a port needs a name"),
        ("port = [{ name = 'a' }, { name = 'a' }]", "two ports are called a"),
        (&"[[port]]\n".repeat(65), "at most 64"),
        ("stream.to = 'east'", "this config has none"),
        ("output = { target = '127.0.0.1:9', remote_receiver = '11.0.0.1:9654' }", "allow_public_target"),
        ("output.remote_receiver = '127.0.0.1:9654'", "needs a target too"),
    ] {
        let error = read(text, "").unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
