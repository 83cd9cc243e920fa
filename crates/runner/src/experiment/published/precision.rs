//! How precisely numbers were printed, from how they are written.

/// More digits than this are the noise of a division, as in 0.052000000000000005.
const MOST_DIGITS: usize = 12;

/// With fewer, numbers of equal length are as likely to be fixed decimals that lost their trailing zeros.
const FEWEST_SIGNIFICANT_DIGITS: usize = 3;

/// A number's places after the point, and its significant digits.
struct Digits {
    decimals: i32,
    significant: usize,
}

impl Digits {
    fn of(text: &str) -> Self {
        let (mantissa, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
        let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        let significant =
            mantissa.chars().filter(char::is_ascii_digit).skip_while(|&digit| digit == '0').count();
        if significant > MOST_DIGITS
            && let Ok(value) = text.trim().parse::<f64>()
        {
            let rounded: f64 = format!("{value:.*e}", MOST_DIGITS - 1).parse().unwrap_or(value);
            return Self::of(&format!("{rounded:e}"));
        }
        Self { decimals: (fraction as i32).saturating_sub(exponent.parse().unwrap_or(0)), significant }
    }
}

/// The decimals to which each of one measure's numbers was printed.
///
/// Spreadsheets drop trailing zeros, so 0.1 among 0.125 and 0.052 has three. Only numbers that all have the same
/// significant digits keep their own decimals. Whole numbers alone, such as a true bias of 0, count as unrounded.
pub(super) fn decimals<'a>(texts: impl Iterator<Item = &'a str>) -> Vec<Option<i32>> {
    let all: Vec<Digits> = texts.map(Digits::of).collect();
    let most = all.iter().map(|digits| digits.decimals).max().filter(|&most| most > 0);
    let has_fixed_digits = all.iter().all(|digits| {
        digits.significant == all[0].significant && digits.significant >= FEWEST_SIGNIFICANT_DIGITS
    });
    all.iter().map(|digits| most.map(|most| if has_fixed_digits { digits.decimals } else { most })).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn precision_is_that_of_the_table_and_not_of_one_number() {
        let cases: [(&str, &[i32]); 7] = [
            ("-0.52 -0.3 -0.10", &[2, 2, 2]),
            ("0.1 0.125 1 0", &[3, 3, 3, 3]),
            ("0.052000000000000005 0.1 0.06999999999999999", &[3, 3, 3]),
            ("5.2e-2 1E-1", &[3, 3]),
            ("12.3 1.20 0.0457", &[1, 2, 4]),
            ("0.11 0.052", &[3, 3]),
            ("0 1 25", &[]),
        ];
        for (texts, expected) in cases {
            let found: Vec<i32> = super::decimals(texts.split(' ')).into_iter().flatten().collect();
            assert_eq!(found, expected, "{texts}");
        }
    }
}
