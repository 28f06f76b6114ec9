//! `burstline` beside its peers and beside bare loops of the same system calls.
//!
//! Arguments choose among the [`PARTS`]. With none it runs them all, and with `draw` as well it writes
//! `docs/performance.svg`.

mod bare;
mod disturb;
mod generation;
mod intake;
mod lab;
mod loads;
mod offload;
mod packets;
mod peers;
mod ranks;
mod rates;
mod sink;
#[path = "../support/mod.rs"]
mod support;
mod sys;
mod table;
mod timing;
mod verdict;

use table::Table;

type Part = fn(&mut Table) -> anyhow::Result<()>;

/// These need no root. The others are run in a network namespace, and so are all that follow one of them.
const UNPRIVILEGED: [&str; 3] = ["generation", "ranks", "loads"];
const PARTS: [(&str, Part); 10] = [
    ("generation", generation::measure),
    ("ranks", ranks::measure),
    ("offload", offload::measure),
    ("rates", rates::measure),
    ("packets", packets::measure),
    ("timing", timing::measure),
    ("receiver", intake::measure),
    ("verdict", verdict::measure),
    ("first", verdict::first_command),
    ("loads", loads::measure),
];

fn main() -> anyhow::Result<()> {
    // Cargo adds `--bench`.
    let mut words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let draw = words.extract_if(.., |word| word == "draw").count() > 0;
    let names = PARTS.map(|(name, _)| name);
    if let Some(word) = words.iter().find(|word| !names.contains(&word.as_str())) {
        anyhow::bail!("{word} is not one of {} or draw", names.join(", "));
    }
    anyhow::ensure!(!draw || words.is_empty(), "draw needs every part");
    let wanted = |name: &str| words.is_empty() || words.iter().any(|word| word == name);

    println!("{}", lab::machine()?);
    if ["offload", "rates", "timing"].into_iter().any(wanted) {
        println!("{}", peers::versions()?);
    }
    let mut is_in_lab = false;
    let mut table = Table::default();
    let mut withheld = Vec::new();
    for (name, part) in PARTS.into_iter().filter(|(name, _)| wanted(name)) {
        if !is_in_lab && !UNPRIVILEGED.contains(&name) {
            lab::enter()?;
            is_in_lab = true;
        }
        eprintln!("measuring {name}");
        let before = lab::stolen_and_total()?;
        part(&mut table)?;
        let after = lab::stolen_and_total()?;
        withheld.push(format!("{name} {:.1}%", 100.0 * (after[0] - before[0]) / (after[1] - before[1])));
    }
    table.notes.push(format!("Processor time that a hypervisor withheld: {}.", withheld.join(", ")));
    print!("\n{table}");
    if draw { support::picture::draw("performance", &table.panels) } else { Ok(()) }
}
