//! From bytes to text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use varcoef_syntax::{Message, Piece, message};

use super::shared::Read;
use crate::ReadOptions;

const ENCODING: Piece = Piece::Argument("encoding");

/// The detector is slow, so it is shown only this many of the lines that are not UTF-8.
const LINES_EXAMINED: usize = 1000;

/// The first bytes of files that are sometimes mistaken for text tables.
const OTHER_FORMATS: [(&[u8], &str); 5] = [
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
    (b"$FL2", "an SPSS file"),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS file"),
    (b"ARROW1", "an Arrow or Feather file"),
];

/// The encoding that the user names.
pub(super) fn given(options: &ReadOptions) -> Read<Option<&'static Encoding>> {
    let named = |label: &String| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            format!("unknown encoding `{label}`; names look like windows-1251, shift_jis or utf-16le").into()
        })
    };
    options.encoding.as_ref().map(named).transpose()
}

/// As [`Encoding::decode`], with chardetng's guess where the encoding is not `known`.
fn decode<'a>(bytes: &'a [u8], known: Option<&'static Encoding>) -> (Cow<'a, str>, &'static Encoding, bool) {
    let guess = || {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
        for line in lines.filter(|line| str::from_utf8(line).is_err()).take(LINES_EXAMINED) {
            detector.feed(line, false);
        }
        detector.feed(&[], true);
        detector.guess(None, Utf8Detection::Allow)
    };
    known.unwrap_or_else(guess).decode(bytes)
}

/// A name or a label in a binary file.
pub(super) fn label(bytes: &[u8], known: Option<&'static Encoding>) -> String {
    decode(bytes, known).0.into_owned()
}

/// Text whose encoding is not known, or not to be trusted.
pub fn decode_text(bytes: &[u8]) -> String {
    label(bytes, None)
}

/// A text file with a line feed at each line's end, and a note if its encoding was a guess.
pub(super) fn file<'a>(
    bytes: &'a [u8],
    given: Option<&'static Encoding>,
) -> Read<(Cow<'a, str>, Option<Message>)> {
    if let Some((_, format)) = OTHER_FORMATS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(format!("this is {format}; save it as CSV in UTF-8, or as Parquet").into());
    }
    let (mut text, encoding, is_damaged) = decode(bytes, given);
    // DOS ends a file with Ctrl-Z, and some programs pad it with zeros.
    let padding = ['\u{1a}', '\0'];
    if text.ends_with(padding) || text.contains('\r') {
        text = text
            .trim_end_matches(padding)
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .into();
    }
    let name = encoding.name();
    let damage = is_damaged.then(|| text.find('\u{fffd}')).flatten();
    if let Some(offset) = text.find('\0').into_iter().chain(damage).min() {
        let line = text[..offset].matches('\n').count() + 1;
        let problem = format!("line {line} is not text in {name}; ");
        return Err(message!(problem, ENCODING, " names another encoding, such as utf-16le"));
    }
    let is_guess = given.is_none() && encoding.output_encoding() != UTF_8;
    let note =
        || message!(format!("the file is not UTF-8, and is read as {name}; "), ENCODING, " names another");
    Ok((text, is_guess.then(note)))
}
