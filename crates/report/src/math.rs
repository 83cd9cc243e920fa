//! Mathematics in labels. A symbol such as β becomes a command for LaTeX, and `$\beta_1$` becomes β₁ for every other format.
//!
//! Between dollar signs only the commands below count, in well-formed order. Anything else stays text, so no label can
//! break a document or make it read a file.

use std::iter::Peekable;
use std::str::Chars;

/// The commands for α to ω and for Α to Ω, in Unicode's order. A capital that looks Latin has none.
const SMALL_GREEK: &str = r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega";
const CAPITAL_GREEK: &str =
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega";

/// Each symbol, and then its command in math mode.
const SYMBOLS: &str = r"− - ∞ \infty ≥ \geq ≤ \leq ≠ \neq ≈ \approx ∼ \sim ≡ \equiv ∝ \propto × \times · \cdot ⋅ \cdot ÷ \div ± \pm
    ∓ \mp ⌊ \lfloor ⌋ \rfloor ⌈ \lceil ⌉ \rceil √ \surd ∑ \sum ∏ \prod ∫ \int ∂ \partial ∇ \nabla ∆ \Delta ∈ \in ∉ \notin
    ⊂ \subset ∪ \cup ∩ \cap ∀ \forall → \rightarrow ← \leftarrow ⇒ \Rightarrow ⊗ \otimes ⊥ \perp ‖ \| ′ {}' ∗ \ast
    † \dagger ‡ \ddagger ℓ \ell µ \mu ϕ \phi ϑ \vartheta ϵ \epsilon ϱ \varrho ° {}^\circ ½ \frac12 ¼ \frac14 ¾ \frac34
    ⁰ {}^0 ¹ {}^1 ² {}^2 ³ {}^3 ⁴ {}^4 ⁵ {}^5 ⁶ {}^6 ⁷ {}^7 ⁸ {}^8 ⁹ {}^9 ⁻ {}^- ᵢ {}_i ⱼ {}_j ₜ {}_t \ \backslash < < > > | |";

/// Accents that follow their letter, as in β̂.
pub(crate) const ACCENTS: [(char, &str); 3] =
    [('\u{302}', r"\hat"), ('\u{303}', r"\tilde"), ('\u{304}', r"\bar")];

/// Further commands, each followed by its text.
const WORDS: &str = r"\le ≤ \ge ≥ \ne ≠ \to → \mid | \dots … \ldots … \top ᵀ \% % \{ { \} } \log log \ln ln \exp exp \sin sin \cos cos \min min \max max";
const FONTS: [&str; 5] = [r"\mathrm", r"\mathbf", r"\mathit", r"\mathcal", r"\text"];

/// Characters, and the same lowered or raised.
const SUBSCRIPTS: [&str; 2] = ["0123456789+−=()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ"];
const SUPERSCRIPTS: [&str; 2] = ["0123456789+−=()/*in", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᐟ*ⁱⁿ"];

const DEEPEST_NESTING: usize = 16;

/// The `text` in parts. Each formula comes without its dollar signs, and with the same in Unicode.
///
/// As in Pandoc, a formula neither starts nor ends with a space. Nor does it touch a word, so `$5 or $6` and R's `a$b$c` are text.
/// So is `($) per ton ($)`, in which the signs stand in brackets.
pub(crate) fn parts(text: &str) -> Vec<(&str, Option<String>)> {
    let (mut parts, mut start) = (Vec::new(), 0);
    let signs: Vec<usize> = text.match_indices('$').map(|(at, _)| at).collect();
    for (&open, &close) in signs.iter().zip(signs.iter().skip(1)) {
        let inside = &text[open + 1..close];
        let touches = text[..open].ends_with(char::is_alphanumeric)
            || text[close + 1..].starts_with(char::is_alphanumeric)
            || inside.starts_with([')', ']', '/', ','])
            || inside.ends_with(['(', '[']);
        if open >= start
            && !(touches || inside.is_empty() || inside.trim() != inside)
            && let Some(plain) = formula(&mut inside.chars().peekable(), 0)
        {
            parts.extend([(&text[start..open], None), (inside, Some(plain))]);
            start = close + 1;
        }
    }
    parts.push((&text[start..], None));
    parts
}

/// Puts any formulas in a `text` into Unicode.
pub(crate) fn make_plain(text: &mut String) {
    *text = parts(text).into_iter().map(|(part, plain)| plain.unwrap_or_else(|| part.to_owned())).collect();
}

/// Reads to the end, or at a `depth` to the closing brace.
fn formula(rest: &mut Peekable<Chars>, depth: usize) -> Option<String> {
    let (mut plain, mut scripts) = (String::new(), Vec::new());
    loop {
        match rest.next_if(|next| "}^_' ".contains(*next)) {
            Some('}') => return (depth > 0).then_some(plain),
            Some(' ') => plain.push(' '),
            // TeX takes one subscript and one superscript, and a prime is a superscript.
            Some(mark) if scripts.contains(&(mark == '_')) => return None,
            Some(mark) => {
                scripts.push(mark == '_');
                plain += &if mark == '\'' { "′".to_owned() } else { script(mark, rest, depth)? };
            }
            None if rest.peek().is_none() => return (depth == 0).then_some(plain),
            None => {
                scripts.clear();
                plain += &atom(rest, depth, true)?;
            }
        }
    }
}

fn script(mark: char, rest: &mut Peekable<Chars>, depth: usize) -> Option<String> {
    let (own, [from, to]) = (atom(rest, depth, false)?, if mark == '_' { SUBSCRIPTS } else { SUPERSCRIPTS });
    let moved = own.chars().map(|letter| to.chars().nth(from.chars().position(|other| other == letter)?));
    Some(moved.collect::<Option<_>>().unwrap_or_else(|| format!("{mark}{}", bracketed(own))))
}

/// One character, group or command. As another's argument, a command with arguments of its own needs braces.
fn atom(rest: &mut Peekable<Chars>, depth: usize, may_take_arguments: bool) -> Option<String> {
    while rest.next_if_eq(&' ').is_some() {}
    match rest.next()? {
        '{' if depth < DEEPEST_NESTING => return formula(rest, depth + 1),
        '-' => return Some("−".to_owned()),
        '\\' => {}
        other => {
            return (other.is_ascii_alphanumeric() || "+=<>()[]/|,.:;!*".contains(other))
                .then(|| other.into());
        }
    }
    let mut command = format!("\\{}", rest.next()?);
    if command.ends_with(|last: char| last.is_ascii_alphabetic()) {
        command.extend(std::iter::from_fn(|| rest.next_if(char::is_ascii_alphabetic)));
    }
    let mut argument = || if may_take_arguments { atom(rest, depth, false) } else { None };
    let accent = ACCENTS.iter().find(|accent| accent.1 == command.replace("wide", ""));
    match (command.as_str(), accent) {
        (r"\," | r"\;" | r"\ ", _) => Some(" ".to_owned()),
        (r"\sqrt", _) => Some(format!("√{}", bracketed(argument().filter(|own| own != "[")?))),
        (r"\frac", _) => Some(format!("{}/{}", bracketed(argument()?), bracketed(argument()?))),
        (name, _) if FONTS.contains(&name) => argument(),
        (name, Some((accent, _))) if name != r"\widebar" => Some(format!("{}{accent}", argument()?)),
        (name, _) => {
            let letter = ('Α'..='ω').find(|&letter| in_math(letter).as_deref() == Some(name));
            let symbol = pairs(SYMBOLS).find(|pair| pair[1] == name).map(|pair| pair[0]);
            let word = pairs(WORDS).find(|pair| pair[0] == name).map(|pair| pair[1]);
            // Unicode has no capital at U+03A2.
            letter
                .map(|letter| letter.to_string().replace('\u{3a2}', "Σ"))
                .or(symbol.or(word).map(str::to_owned))
        }
    }
}

fn bracketed(text: String) -> String {
    if text.chars().all(char::is_alphanumeric) { text } else { format!("({text})") }
}

fn pairs(list: &'static str) -> impl Iterator<Item = [&'static str; 2]> {
    let mut words = list.split_whitespace();
    std::iter::from_fn(move || Some([words.next()?, words.next()?]))
}

/// The command for a symbol, in math mode.
pub(crate) fn in_math(character: char) -> Option<String> {
    let nth = |list: &'static str, first: char| list.split(' ').nth(character as usize - first as usize);
    let command = match character {
        'α'..='ω' => nth(SMALL_GREEK, 'α')?,
        'Α'..='Ω' => nth(CAPITAL_GREEK, 'Α')?,
        '₀'..='₉' => return Some(format!("_{}", character as u32 - '₀' as u32)),
        _ if character.is_ascii() && !r"\<>|".contains(character) => return None,
        _ => pairs(SYMBOLS).find(|[symbol, _]| symbol.chars().eq([character]))?[1],
    };
    Some(command.to_owned())
}

#[test]
fn formulas_become_unicode_and_anything_doubtful_stays_text() {
    let plain = |text: &str| {
        let mut text = text.to_owned();
        make_plain(&mut text);
        text
    };
    assert_eq!(plain(r"$\hat{\beta}_1$ at $\sqrt{N}$, $T^{-1}$"), "β\u{302}₁ at √N, T⁻¹");
    assert_eq!(plain(r"$\sigma_\varepsilon^2 \le \frac{1}{n+1}$"), "σ_ε² ≤ 1/(n+1)");
    for text in [
        "$5 or $6",
        "a$b$c",
        "Cost ($) per ton ($)",
        r"$\input{x}$",
        "$x^a^b$",
        "${x$",
        "$x}$",
        "$x^$",
        "$5%$",
        "$$",
        r"$x^\sqrt{2}$",
    ] {
        assert_eq!(plain(text), text);
    }
}
