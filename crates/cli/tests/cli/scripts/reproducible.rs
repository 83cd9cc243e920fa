//! Threads, shards and kills change no byte.

use std::process::Stdio;

use super::{raw, stored, study, wait_until};
use crate::interpreters::{Language, in_both_languages};
use crate::{Output, Project};

in_both_languages!(
    the_same_bytes_on_one_and_two_threads_in_shards_and_after_a_kill,
    a_process_in_a_script_gives_the_same_bytes_too,
    a_script_that_remembers_earlier_calls_is_found_out,
    a_fixed_seed_inside_analyse_is_refused_and_a_drawn_one_is_not,
);

/// It draws in every usual way, fails and warns. While the file `hold` exists, a worker stops at its thirtieth call.
fn drawing_study(language: Language) -> Project {
    let top = language.pick(
        "import random, warnings\nkept = np.random.default_rng(7)\nonce = np.random.rand()\ncalls = []",
        "once <- runif(1)\ncalls <- 0",
    );
    let body = language.pick(
        "calls.append(1)
if os.path.exists('hold'): time.sleep(0.01)
if os.path.exists('hold') and len(calls) == 30: open('held', 'w').close(); time.sleep(1000)
own = np.random.rand() + random.random() + np.random.default_rng().random() + kept.random()
if own > 3: raise ValueError('too large')
if own < 1.5: warnings.warn('small')
return {'a': own + once + hash('text') % 7 + sample['y'].mean()}",
        "calls <<- calls + 1
if (file.exists('hold')) Sys.sleep(0.01)
if (file.exists('hold') && calls == 30) { file.create('held'); Sys.sleep(1000) }
own <- rnorm(1) + sample(9, 1)
RNGkind('Wichmann-Hill')
if (own > 9) stop('too large')
if (own < 3) warning('small')
list(a = own + once + mean(sample$y))",
    );
    let project = study(language, top, body);
    project.edit("my.toml", "k = [1]", "n = [4, 8]");
    project.edit("my.toml", "reps = 20", "reps = 60");
    project
}

/// Runs `my.toml` in each way, and gives the output of the plain run.
fn assert_the_same_bytes(project: &Project) -> Output {
    let output = project.succeed("replicate my.toml --threads 1");
    assert!(output.stdout.contains("too large"), "{}", output.stdout);
    assert!(!output.stderr.contains("repeated"), "{}", output.stderr);
    project.succeed("replicate my.toml --threads 2 --out two");
    project.succeed("replicate my.toml --shard 1/2 --out shards");
    project.succeed("replicate my.toml --shard 2/2 --out node");
    project.succeed("merge my.toml --out shards --from node");

    project.write("hold", "");
    let arguments = "replicate my.toml --threads 2 --out killed";
    let mut run = project.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| project.has("held"));
    run.kill().and_then(|()| run.wait()).unwrap();
    std::fs::remove_file(project.path("hold")).unwrap();
    let so_far = project.run(&format!("{arguments} --so-far"));
    assert!(so_far.code == 1 && so_far.stdout.contains("Partial run"), "{}", so_far.stderr);
    assert!(project.succeed(arguments).stderr.contains("samples come from checkpoints"));

    for file in ["summary.csv", "table.md", "table.tex", "raw/replications.parquet"] {
        let bytes = |out| std::fs::read(project.path(&format!("{out}/custom/my/{file}"))).unwrap();
        assert!(["two", "shards", "killed"].iter().all(|out| bytes(out) == bytes(&"results")), "{file}");
    }
    output
}

fn a_process_in_a_script_gives_the_same_bytes_too(language: Language) {
    let top = language.pick(
        "calls = []
def generate(settings):
    calls.append(1)
    if os.path.exists('hold'): time.sleep(0.01)
    if os.path.exists('hold') and len(calls) == 30: open('held', 'w').close(); time.sleep(1000)
    x = np.random.default_rng().normal(size=settings['n'])
    if x[0] > 1.5: raise ValueError('too large')
    return {'x': x, 'y': 0.5*x + np.random.normal(size=settings['n'])}",
        "calls <- 0
generate <- function(settings) {
  calls <<- calls + 1
  if (file.exists('hold')) Sys.sleep(0.01)
  if (file.exists('hold') && calls == 30) { file.create('held'); Sys.sleep(1000) }
  x <- rnorm(settings$n)
  if (x[1] > 1.5) stop('too large')
  data.frame(x, y = 0.5*x + rnorm(settings$n))
}",
    );
    let body = language.pick(
        "return {'estimate': np.polyfit(sample['x'], sample['y'], 1)[0]}",
        "list(estimate = cov(sample$x, sample$y) / var(sample$x))",
    );
    let project = study(language, top, body);
    let process = "version = 1\nfamily = 'cross-section'\nparameters = { n = 8 }\n\
                   sample = { y = 'y', x = ['x'], coefficients = [0.5] }";
    project.write("process.toml", format!("{process}\nscript = '{}'", super::script(language)));
    project.edit("my.toml", "k = [1]", "n = [9, 20]\nmethod = ['mine', 'lsdv']");
    project.edit("my.toml", "method = \"mine\"", "outcome = 'estimate'");
    project.edit("my.toml", "[\"a\"]", "['estimate']");
    project.edit("my.toml", "reps = 20", "reps = 60");
    assert_the_same_bytes(&project);

    // Both methods see one sample, which is also that of `replay` and `simulate`.
    let means = super::summary(&project, "estimate");
    assert!(means[0] == means[1] && means[2] == means[3] && (means[2] - 0.5).abs() < 0.1, "{means:?}");
    project.succeed("replay my.toml --only n=9 --rep 2 --out replayed.csv");
    assert_eq!(project.succeed("simulate process.toml --n 9 --rep 2").stdout, project.read("replayed.csv"));
}

fn the_same_bytes_on_one_and_two_threads_in_shards_and_after_a_kill(language: Language) {
    let project = drawing_study(language);
    assert!(assert_the_same_bytes(&project).stdout.contains("small"));
    let versions = language.pick("\"mine.py\": \"Python 3.", "\"mine.R\": \"R 4.");
    assert!(stored(&project, "shards", "manifest.json").contains(versions));

    let values = raw(&project, "outcome.a");
    let last = (0..60).rfind(|&index| values[index].is_finite()).unwrap();
    let replay = project.succeed(&format!("replay my.toml --only n=4 --rep {last}")).stdout;
    assert!(replay.contains(&format!(" {}\n", values[last])), "{replay}");
}

fn a_script_that_remembers_earlier_calls_is_found_out(language: Language) {
    let body = language.pick(
        "return {'a': cache.setdefault('first', sample['y'][0])}",
        "if (is.null(cache)) cache <<- sample$y[1]\nlist(a = cache)",
    );
    let project = study(language, language.pick("cache = {}", "cache <- NULL"), body);
    let stderr = project.succeed("replicate my.toml --threads 1").stderr;
    assert!(stderr.contains("gave another `a` when replication 19 was repeated in a new worker"), "{stderr}");
}

fn a_fixed_seed_inside_analyse_is_refused_and_a_drawn_one_is_not(language: Language) {
    let forms = language.pick(
        &[
            "np.random.seed(@)",
            "default_rng(@)",
            "np.random.RandomState(seed=@)",
            "random.seed(@)",
            "np.random.PCG64(@)",
            "np.random.Philox(@)",
            "random.Random(@)",
        ][..],
        &["set.seed(@)"],
    );
    let with = |lines: String| {
        let top = language
            .pick("import random\nfrom numpy.random import default_rng; default_rng(1)", "\nset.seed(1)");
        study(language, top, &(lines + language.pick("\nreturn {'a': 1}", "\nlist(a = 1)")))
    };
    for form in forms {
        let project = with(form.replace('@', "42"));
        for _ in 0..2 {
            project.fail(1, "replicate my.toml", "(42) gives every replication the same random numbers");
        }
        project.fail(1, "replicate my.toml", &format!("{}, line 6: ", super::script(language)));
        assert!(!project.has("results/custom/my/summary.csv"));
    }
    let drawn = language.pick("int(np.random.randint(1000))", "sample.int(1000, 1)");
    with(forms.join("\n").replace('@', drawn)).succeed("replicate my.toml");
}

#[test]
fn spawned_and_nested_generators_do_not_depend_on_the_shards() {
    Language::Python.run_or_skip(|language| {
        let top = "import copy, pickle
rng = np.random.default_rng(7)
sequence = np.random.SeedSequence(8)
streams = {'all': rng.spawn(2)}
class Model:
    def __init__(self): self.rng = np.random.RandomState(9)
model = Model()
def draw(rng=np.random.default_rng(10)): return rng.random()";
        let body = "assert isinstance(model.rng, np.random.RandomState) and pickle.loads(pickle.dumps(rng)) and copy.deepcopy(model)
children = [rng.spawn(1)[0], np.random.default_rng(sequence.spawn(1)[0]), streams['all'][1], model.rng]
return {'a': sum(child.random() for child in children) + draw()}";
        let project = study(language, top, body);
        let whole = project.succeed("replicate my.toml --threads 1");
        assert!(!whole.stderr.contains("warning"), "{}", whole.stderr);
        for command in ["replicate my.toml --shard 1/2", "replicate my.toml --shard 2/2", "merge my.toml"] {
            project.succeed(&format!("{command} --out shards"));
        }
        assert_eq!(stored(&project, "shards", "summary.csv"), stored(&project, "results", "summary.csv"));
        assert!(super::summary(&project, "mc_se")[0] > 0.05);
    });
}
