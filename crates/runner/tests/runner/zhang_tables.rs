//! What `docs/papers/zhang.md` says of the entries in our copy of the paper's tables, and of ours beside them.

use std::collections::BTreeMap;

use crate::project;

/// The rates of a table, by the text of their keys: `normal,1,200,Q,0.05`.
type Rates = BTreeMap<String, f64>;

const REPLICATIONS: f64 = 1000.0;
const NEAR_ONE: f64 = 0.97;

fn read(path: &str, column: &str) -> Rates {
    let text = std::fs::read_to_string(project().join(path)).unwrap();
    let mut lines = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let keys = lines.next().unwrap().iter().position(|name| *name == column).unwrap();
    lines.map(|fields| (fields[..keys].join(","), fields[keys].parse().unwrap())).collect()
}

fn published(table: u8) -> Rates {
    read(&format!("experiments/zhang/published/table{table}.csv"), "value")
}

fn our_table_4() -> Rates {
    read("results/zhang/table4/summary.csv", "estimate")
}

/// The rates with normal and with ARCH errors, for each key that has normal errors.
fn normal_and_arch(rates: &Rates, key: &str) -> [f64; 2] {
    [rates[key], rates[&key.replace("normal", "arch")]]
}

/// The keys with normal errors, less those at which both kinds of error give a rate near 1.
fn informative_keys(rates: &Rates) -> Vec<&String> {
    let is_informative = |key: &&String| normal_and_arch(rates, key).iter().any(|&rate| rate < NEAR_ONE);
    rates.keys().filter(|key| key.starts_with("normal")).filter(is_informative).collect()
}

fn mean_gap_in_points(rates: &Rates, keys: &[&String]) -> String {
    let gaps = keys.iter().map(|key| normal_and_arch(rates, key)).map(|[normal, arch]| (normal - arch).abs());
    format!("{:.1}", 100.0 * gaps.sum::<f64>() / keys.len() as f64)
}

#[test]
fn tables_4_and_6_hardly_change_with_the_errors() {
    let table4 = published(4);
    let keys = informative_keys(&table4);
    assert_eq!(keys.len(), 147);
    assert_eq!(mean_gap_in_points(&table4, &keys), "0.5");
    assert_eq!(mean_gap_in_points(&our_table_4(), &keys), "13.6");

    let table6 = published(6);
    let keys = informative_keys(&table6);
    assert_eq!(keys.len(), 49);
    assert_eq!(mean_gap_in_points(&table6, &keys), "0.5");
}

/// How many designs have more p-values from 5% to 10% than below 5%, by over three multinomial standard errors.
fn crowded_between_the_levels(rates: &Rates) -> usize {
    let excesses = rates.iter().filter_map(|(key, &below)| {
        let between = rates[&format!("{},0.1", key.strip_suffix(",0.05")?)] - below;
        let excess = between - below;
        Some(excess / ((between + below - excess * excess) / REPLICATIONS).sqrt())
    });
    excesses.filter(|&z| z > 3.0).count()
}

#[test]
fn table_4_often_has_more_p_values_between_the_levels_than_below_them() {
    let table4 = published(4);
    assert_eq!(table4.len(), 2 * 243);
    assert_eq!(crowded_between_the_levels(&table4), 33);
    assert_eq!(crowded_between_the_levels(&our_table_4()), 0);
    assert_eq!([table4["normal,3,0.5,800,GLR,0.1"], table4["normal,3,0.5,800,GLR,0.05"]], [0.42, 0.107]);
}

#[test]
fn table_4_differs_between_designs_with_the_same_theta_squared_times_t() {
    let pair = |rates: Rates| [rates["normal,1,0.5,800,Q,0.05"], rates["normal,1,1,200,Q,0.05"]];
    assert_eq!(pair(published(4)), [0.466, 0.597]);
    assert_eq!(pair(our_table_4()), [0.98, 0.973]);
}

#[test]
fn part_of_table_5_equals_table_4_at_theta_1() {
    let table4 = published(4);
    let mut are_equal = Vec::new();
    for (key, rate) in published(5).iter().filter(|(key, rate)| !key.contains("Wald") && **rate < NEAR_ONE) {
        if let Some(states) = ["normal,2,", "normal,3,"].into_iter().find(|start| key.starts_with(start)) {
            are_equal.push(table4[&key.replace(states, &format!("{states}1,"))] == *rate);
        }
    }
    assert_eq!(are_equal.len(), 17);
    assert_eq!(are_equal.iter().filter(|&&is_equal| is_equal).count(), 15);
}

#[test]
fn part_of_table_3_equals_table_2() {
    let part = |table| {
        let mut rates = published(table);
        rates.retain(|key, _| key.starts_with("normal,3,200,") || key.starts_with("normal,3,500,"));
        rates
    };
    assert_eq!(part(3).len(), 12);
    assert_eq!(part(3), part(2));
}
