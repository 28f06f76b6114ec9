//! The limits of settings and of the host: each is enforced, and each refusal names it.

use std::process::{Command, Output};

use crate::support::*;

/// The settings that `check` resolves these flags to.
fn resolved(flags: &str) -> String {
    stdout(&mut burstline(&format!("check --seed 1 {flags}")))
}

/// The part of a refusal that follows the user's own value.
fn allowed(flags: &str) -> String {
    let message = refused(&format!("check {flags}"));
    message.split_once(" must be ").unwrap_or_else(|| panic!("{message}")).1.to_owned()
}

#[test]
fn a_value_at_a_limit_is_taken_and_one_past_it_is_refused_by_that_limit() {
    let sizes =
        |count: u32| format!("--size {}", (64..64 + count).map(|size| size.to_string()).collect::<Vec<_>>().join(","));
    let genome = |count| format!("--size {}", "a".repeat(count));
    for (at, past, limit) in [
        (sizes(1000).as_str(), sizes(1001).as_str(), "at most 1000 sizes, and this one has 1001"),
        (&genome(1000), &genome(1001), "at most 1000 letters, and this one has 1001"),
        ("--size 64:1e11,128", "--size 64:2e11,128", "weights from 0.00005 to 1e11"),
        ("--size 64:0.00005,128", "--size 64:0.00004,128", "weights from 0.00005 to 1e11"),
        ("--size 64 --link 400G", "--size 64 --link 401G", "from 1kbps to 400Gbps"),
        ("--size 64 --link 1kbps", "--size 64 --link 999bps", "from 1kbps to 400Gbps"),
        ("--link 424G", "--link 425G", "424bps to 424Gbps"),
        ("--link 424bps", "--link 423bps", "424bps to 424Gbps"),
        ("--size 64 --dscp 0x3f", "--size 64 --dscp 0x40", "from 0 to 63"),
        ("--target 127.0.0.1:65535", "--target 127.0.0.1:65536", "up to 65535"),
        ("--interface lo", "--interface sixteen-letters0", "up to 15 characters"),
    ] {
        resolved(at);
        assert!(allowed(past).contains(limit), "{limit}: {}", allowed(past));
    }
    assert!(allowed("--start-at 2263-01-01T00:00:00Z").contains("2262"));
    assert!(allowed("--size 64 --source-ip 198.18.0.0/33").contains("/32"));
}

#[test]
fn ordinary_spellings_resolve_to_the_plain_value() {
    for (spelt, plain) in [
        ("--size 64 --dscp 0x2e", "--size 64 --dscp 46"),
        ("--size 64 --dscp be", "--size 64 --dscp 0"),
        ("-t .5s", "-t 500ms"),
        ("-t .5", "-t 500ms"),
        ("-t 5.s", "-t 5s"),
        ("-t 1e3", "-t 16m40s"),
        ("--burst 1_000", "--burst 1000"),
    ] {
        assert_eq!(resolved(spelt), resolved(plain), "{spelt}");
    }
}

#[test]
fn a_refusal_on_a_link_of_packets_does_not_speak_of_cells() {
    for flags in ["--target 127.255.255.255:5300", "--link 425G", "--link 100MB/s", "--flows 513", "--bind [::1]:0"] {
        let message = refused(&format!("check --size 64 {flags}"));
        assert!(!message.contains("cell") && !message.contains("cps"), "{message}");
    }
    assert!(allowed("--size 64 --link 100MB/s").contains("a capital B means bytes"));
}

/// Runs the program after a shell's `ulimit` with these options.
fn under_ulimit(options: &str, line: &str) -> Output {
    let script = format!("ulimit {options} && exec \"$0\" {line}");
    Command::new("sh").args(["-c", &script, &program()]).output().unwrap()
}

const MANY_FLOWS: &str = "run --size 64 --link 1M --flows 512 -t 0.2s --control off --interval off --json";

#[test]
fn flows_may_need_more_files_than_the_soft_limit() {
    let (status, summary) = outcome(under_ulimit("-Sn 256", &format!("{MANY_FLOWS} --model cbr")));
    assert!(status == 0 && number(&summary, "/packets_sent") > 0 && number(&summary, "/packets_failed") == 0);
}

#[test]
fn flows_past_the_hard_limit_on_files_fail_with_the_remedy() {
    let output = under_ulimit("-n 256", MANY_FLOWS);
    let message = text(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{message}");
    assert!(message.contains("the limit is 256. Flows and ports need a socket each: raise `ulimit -n`"), "{message}");
}

#[test]
#[ignore = "needs root, iproute2 and unshare"]
fn a_fault_that_may_pass_is_not_bad_usage() {
    // The namespace has one cable with nobody on it, and no route to any name server.
    let bed = "ip link set lo up && ip link add out type veth peer name back && ip link set out up && ip link set back up \
               && ip address add 198.18.0.1/24 dev out && ip link add idle type veth peer name unplugged \
               && ip address add fd77::1/64 dev idle";
    let two_targets = ConfigFile::new("output.target = '198.18.0.2:9'\nstream = [{}, { target = '198.19.0.2:9' }]");
    let too_long_for_dns = "x".repeat(64);
    for (flags, status, words) in [
        ("--target switch.invalid:5300", 1, "cannot find the host of switch.invalid:5300"),
        ("--transport raw --interface out --target 198.18.0.2", 1, "does not answer ARP"),
        ("--target [fd77::2]:9 --bind [fd77::1]:0", 1, "still tentative"),
        ("--target [fd77::2]:9 --receive [fd77::1]:5300", 1, "still tentative"),
        (&two_targets.to_string(), 1, "cannot find the route to 198.19.0.2:9"),
        (&format!("--target {too_long_for_dns}.invalid:5300"), 2, "cannot find the host"),
        ("--target [fd77::2]:9 --bind [fd77::3]:0", 2, "no such address"),
        ("--interface nosuch0", 2, "no interface called nosuch0"),
    ] {
        let script = format!("set -f; {bed} && exec \"$0\" check {flags}");
        let output = Command::new("unshare").args(["--net", "sh", "-c", &script, &program()]).output().unwrap();
        let message = text(&output.stderr);
        assert!(
            output.status.code() == Some(status) && message.contains(words),
            "{flags}: {} {message}",
            output.status
        );
    }
}
