//! The HTML report.

use crate::{Project, checkout};

#[test]
fn the_page_has_each_part_in_order_and_needs_no_other_file() {
    let project = Project::empty();
    let results = shlex::try_quote(checkout().join("results").to_str().unwrap()).unwrap().into_owned();
    project.succeed(&format!("report --results {results} --out page.html"));
    let page = project.read("page.html").replace("&#x2f;", "/");
    let parts = [
        "id=\"findings\"",
        "id=\"scoreboard\"",
        "doi:10.1016/j.jeconom.2020.07.018",
        "id=\"cfx-table3\"",
        "varcoef replicate cfx/table3",
        "id=\"size-audit\"",
        "id=\"editor\"",
        "cargo install --locked",
        "SHA-256",
    ];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    assert!(
        page.contains("class=\"scatter\"") && page.contains("The reading taken") && !page.contains("<script")
    );
    // A section's account is whole, where the scoreboard has its first sentence.
    let table4 = page.split_once("id=\"zhang-table4\"").unwrap().1.split("</section>").next().unwrap();
    assert!(table4.contains("<b>The gap</b>: Not explained. "));
    let targets = page.split(" src=\"").skip(1).chain(page.split(" href=\"").skip(1));
    for target in targets.map(|rest| rest.split('"').next().unwrap()) {
        assert!(
            target.starts_with("data:") || page.contains(&format!("id=\"{}\"", &target[1..])),
            "{target}"
        );
    }
}

#[test]
fn a_users_text_stays_text_and_a_partial_run_has_no_verdict() {
    let project = Project::with_table3();
    project.fail(2, "report", "there are no finished results here");
    project.edit("experiments/cfx/table3.toml", "Cai, Fang", "<script>alert(1)</script>");
    project.succeed("replicate table3 --reps 2");
    project.succeed("report --out scratch");
    let page = project.read("scratch/report.html");
    assert!(page.contains("&lt;script&gt;alert(1)") && !page.contains("<script"));
    assert!(page.contains(">partial run<") && !page.contains("reproduced</span>"));
}
