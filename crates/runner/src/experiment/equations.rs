//! What in a file can change a number.

const NO_MATTER: &str =
    "title note status reps seed stop_early published explains gap check target labels table interpreter";

/// An experiment's or a process's file, less what cannot change an estimate.
pub(crate) fn essence(text: &str) -> Option<toml::Value> {
    let mut file: toml::Table = text.parse().ok()?;
    file.retain(|key, _| NO_MATTER.split(' ').all(|own| own != key));
    // A zip plot and a figure of the median sample have stored points. Any other is drawn from the summaries.
    if let Some(figures) = file.get_mut("figures").and_then(toml::Value::as_array_mut) {
        figures.retain(|own| {
            matches!(own.get("kind").and_then(toml::Value::as_str), Some("median-sample" | "zip"))
        });
        for figure in figures.iter_mut().filter_map(toml::Value::as_table_mut) {
            figure.retain(|key, _| {
                !["y_label", "intervals", "x_limits", "y_limits", "reference"].contains(&key)
            });
        }
    }
    file.retain(|key, value| key != "figures" || value.as_array().is_some_and(|figures| !figures.is_empty()));
    file.iter_mut()
        .filter(|(key, _)| ["grid", "beside"].contains(&key.as_str()))
        .for_each(|(_, value)| prune(value, |table| _ = table.remove("label")));
    let methods = file.get_mut("methods").and_then(toml::Value::as_table_mut).into_iter().flatten();
    for method in methods.filter_map(|(_, method)| method.as_table_mut()) {
        method.remove("interpreter");
    }
    let measures = file.get_mut("beside").and_then(toml::Value::as_array_mut).into_iter().flatten();
    measures.filter_map(toml::Value::as_table_mut).for_each(|measure| _ = measure.remove("published"));
    // In a file of sources it only states the paper's dates. In a process it says which variable is which.
    file.retain(|key, value| key != "sample" || value.get("from").is_none());
    let data_files = file.get_mut("files").and_then(toml::Value::as_array_mut).into_iter().flatten();
    for described in data_files.filter_map(toml::Value::as_table_mut) {
        described
            .retain(|key, _| !["publisher", "url", "recipe", "vintage", "sha256", "copy"].contains(&key));
    }
    Some(file.into())
}

/// An [`essence`] less its settings of `summary`.
pub(crate) fn without_summaries(mut value: toml::Value) -> toml::Value {
    prune(&mut value, |table| {
        table.remove("summary");
        table.retain(|_, value| value.as_table().is_none_or(|table| !table.is_empty()));
    });
    value
}

/// Applies `trim` to every table, the innermost first. One that is left with a `value` alone becomes that value.
fn prune(value: &mut toml::Value, trim: fn(&mut toml::Table)) {
    match value {
        toml::Value::Array(items) => items.iter_mut().for_each(|item| prune(item, trim)),
        toml::Value::Table(table) => {
            table.iter_mut().for_each(|(_, value)| prune(value, trim));
            trim(table);
            if table.len() == 1
                && let Some(alone) = table.get("value")
            {
                *value = alone.clone();
            }
        }
        _ => {}
    }
}
