//! The rules for imports that `CONTRIBUTING.md` states.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The modules under `src`, from the top down. Each may import only those after it.
const LAYERS: &str = "fuzz library cli control experiment engine report config files os dataplane queueing traffic stats \
                      schedule warning humanize";
/// From this one down, no module touches a clock or a socket.
const FIRST_PURE: &str = "dataplane";

/// Each source file by its module's path, without its tests.
fn sources() -> BTreeMap<Vec<String>, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = BTreeMap::new();
    let mut folders: Vec<PathBuf> = vec![root.clone()];
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.strip_prefix(&root).unwrap().to_str().unwrap();
            if path.is_dir() {
                folders.push(path);
            } else if let Some(module) = name.strip_suffix(".rs").filter(|name| !name.contains("tests")) {
                let text = std::fs::read_to_string(&path).unwrap();
                let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
                let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
                sources.insert(module.trim_end_matches("/mod").split('/').map(String::from).collect(), code.join("\n"));
            }
        }
    }
    sources.retain(|module: &Vec<String>, _| !["lib", "main"].contains(&module[0].as_str()));
    sources
}

/// Every path in `code` that begins with `prefix`, without it. A list in braces gives a path for each item.
fn paths_after(prefix: &str, code: &str) -> Vec<Vec<String>> {
    let mut paths = Vec::new();
    for rest in code.split(prefix).skip(1) {
        let end = rest.find(|c: char| !c.is_alphanumeric() && c != '_' && c != ':').unwrap_or(rest.len());
        let list = rest[end..].strip_prefix('{').map_or("", |list| list.split('}').next().unwrap());
        for item in list.trim_end().trim_end_matches(',').split(',') {
            paths.push(format!("{}{}", &rest[..end], item.trim()).split("::").map(String::from).collect());
        }
    }
    paths
}

/// The file that defines what `path` names, through any re-export.
fn defining_file(sources: &BTreeMap<Vec<String>, String>, path: &[String]) -> Option<Vec<String>> {
    let depth = (1..=path.len()).rev().find(|&depth| sources.contains_key(&path[..depth]))?;
    let module = &path[..depth];
    let mut exports = paths_after("use ", &sources[module]).into_iter();
    let export = exports
        .find(|export| export.last() == path.get(depth) && sources.contains_key(&[module, &export[..1]].concat()));
    export.map_or(Some(module.to_vec()), |export| defining_file(sources, &[module, &export[..]].concat()))
}

fn imports() -> BTreeMap<Vec<String>, BTreeSet<Vec<String>>> {
    let sources = sources();
    let imports_of = |(module, code): (&Vec<String>, &String)| {
        let siblings =
            paths_after("super::", code).into_iter().map(|path| [&module[..module.len() - 1], &path].concat());
        let paths = paths_after("crate::", code).into_iter().chain(siblings);
        (
            module.clone(),
            paths.filter_map(|path| defining_file(&sources, &path)).filter(|file| file != module).collect(),
        )
    };
    sources.iter().map(imports_of).collect()
}

#[test]
fn imports_point_down() {
    let layer = |module: &[String]| {
        LAYERS
            .split_whitespace()
            .position(|name| name == module[0])
            .unwrap_or_else(|| panic!("{module:?} has no layer"))
    };
    let imports = imports();
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 500);
    let pairs = imports.iter().flat_map(|(file, imported)| imported.iter().map(move |other| (file, other)));
    let upwards: Vec<_> = pairs.filter(|(file, other)| layer(other) < layer(file)).collect();
    assert!(upwards.is_empty(), "{upwards:?}");
}

/// A folder's `mod.rs` names all of its files, and they may use what it defines. That is not counted.
#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut left = imports();
    loop {
        let files: BTreeSet<_> = left.keys().cloned().collect();
        let imported: BTreeSet<_> = left.values().flatten().cloned().collect();
        left.retain(|file, others| imported.contains(file) && !others.is_disjoint(&files));
        if left.len() == files.len() {
            break;
        }
    }
    assert!(left.is_empty(), "these are in circles: {:?}", left.keys());
}

#[test]
fn the_pure_modules_touch_no_clock_and_no_socket() {
    let pure: Vec<_> = LAYERS.split_whitespace().skip_while(|&name| name != FIRST_PURE).collect();
    for (module, code) in sources().into_iter().filter(|(module, _)| pure.contains(&module[0].as_str())) {
        for outside in ["Instant", "SystemTime", "thread::sleep", "tokio", "UdpSocket", "std::fs"] {
            assert!(!code.contains(outside), "{module:?} uses {outside}");
        }
    }
}
