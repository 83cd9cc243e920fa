//! From bytes to text whose lines end in a line feed.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use varcoef_syntax::{Message, Piece, message};

/// The first bytes of files that are sometimes mistaken for text tables.
const OTHER_FORMATS: [(&[u8], &str); 5] = [
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
    (b"$FL2", "an SPSS file"),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS file"),
    (b"ARROW1", "an Arrow or Feather file"),
];

pub(super) fn named(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        format!("unknown encoding `{label}`; names look like windows-1251, shift_jis or utf-16le")
    })
}

/// The text, and a note if its encoding was a guess.
pub(super) fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
) -> Result<(Cow<'a, str>, Option<Message>), String> {
    if let Some((_, format)) = OTHER_FORMATS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(format!("this is {format}; save it as CSV in UTF-8, or as Parquet"));
    }
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let known = marked.or(label.map(named).transpose()?).or_else(|| unmarked_utf16(bytes));
    let (encoding, note) = match (known, std::str::from_utf8(bytes)) {
        (Some(encoding), _) => (encoding, None),
        (None, Ok(_)) => (UTF_8, None),
        (None, Err(error)) => {
            let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
            let note = message!(
                format!("line {line} is not UTF-8, so the file is read as Windows-1252; "),
                Piece::Argument("encoding"),
                " names another"
            );
            (WINDOWS_1252, Some(note))
        }
    };
    let (mut text, _, is_damaged) = encoding.decode(bytes);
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
    let damage = is_damaged.then(|| text.find('\u{fffd}')).flatten();
    match text.find('\0').into_iter().chain(damage).min() {
        Some(offset) => Err(format!(
            "line {} is not text in {}",
            text[..offset].matches('\n').count() + 1,
            encoding.name()
        )),
        None => Ok((text, note)),
    }
}

/// In UTF-16, every other byte of digits and Latin letters is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = &bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let is_mostly = |zero: usize| {
        2 * pairs.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() > pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(zero, _)| is_mostly(*zero))
        .map(|(_, encoding)| encoding)
}
