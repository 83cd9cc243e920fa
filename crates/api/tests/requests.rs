//! Requests from another language's values, and their errors.

use serde_json::{Value, json};
use varcoef_api::{Caller, Error, ErrorCode, Reply, Request, Vocabulary, arguments_of};
use varcoef_syntax::Flags;

fn request(command: &str, values: Value) -> Result<Request, Error> {
    Request::from_values(command, values.as_object().unwrap())
}

fn on_a_panel(command: &str, values: Value) -> Result<Reply, Error> {
    let simulate = request("simulate", json!({ "process": "cfx/test", "n": 12, "set": { "t": 8 } }))?;
    let (_, mut columns) = simulate.run(Vec::new(), Caller::SILENT)?.into_tables().remove(0);
    columns.iter_mut().filter(|column| column.0 == "x2").for_each(|column| column.0 = "men's, all".into());
    request(command, values)?.run(columns, Caller::SILENT)
}

#[test]
fn serde_reads_every_argument_that_clap_does() {
    for command in ["fit", "test", "calibrate", "simulate", "replicate"] {
        assert!(arguments_of(command).len() > 10);
        for name in arguments_of(command) {
            let error = request(command, json!({ name: [[[true]]] })).unwrap_err();
            assert_eq!(error.report(&Flags)["argument"], **name, "{command}: {error}");
        }
    }
}

#[test]
fn a_list_needs_no_quoting_and_one_value_stands_for_a_list() {
    let terms = |x: Value| {
        let report =
            on_a_panel("fit", json!({ "y": "y", "x": x, "unit": "unit", "z": null })).ok().unwrap().report();
        report["coefficients"].as_object().unwrap().keys().cloned().collect::<Vec<_>>()
    };
    assert_eq!(terms(json!(["men's, all", "x1"]))[1..], ["men's, all", "x1"]);
    assert_eq!(terms(json!("x1,u")), terms(json!(["x1", "u"])));
}

#[test]
fn an_error_has_the_code_of_its_kind() {
    for (values, code) in [
        (json!({ "y": "y", "x": "x7" }), ErrorCode::UnknownName),
        (json!({ "y": "y", "x": "x1", "bandwith": 1 }), ErrorCode::UnknownName),
        (json!({ "y": "y", "x": "x1", "seed": -1 }), ErrorCode::BadInput),
        (json!({ "y": "log(y)", "x": "x1" }), ErrorCode::BadData),
        (json!({ "y": "y", "x": ["x1", "2*x1"], "unit": "unit" }), ErrorCode::MethodFailed),
        (json!({ "y": "y", "x": "x1", "max_memory": 0.001 }), ErrorCode::OutOfMemory),
    ] {
        let error = on_a_panel("fit", values).err().unwrap();
        assert_eq!(error.code(), code, "{error}");
    }
}

#[test]
fn a_mistake_within_an_argument_is_underlined_or_quoted() {
    #[derive(Debug)]
    struct Prompt;
    impl Vocabulary for Prompt {
        fn underlines(&self) -> bool {
            false
        }
    }
    let error = on_a_panel("fit", json!({ "y": "y", "x": "lg(x1)" })).err().unwrap();
    assert!(error.worded(&Flags).ends_with(" --> --x:1:1\n  | lg(x1)\n  | ^^^^^^"), "{error}");
    assert!(error.worded(&Prompt).starts_with("`lg(x1)` in `x`: unknown function"));
}
