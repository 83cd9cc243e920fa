//! SVG to PNG. The font is built in, so that every machine draws the same picture. The system's fonts are read only for
//! characters that it lacks, such as Chinese and Japanese ones.

use std::collections::BTreeSet;
use std::sync::{LazyLock, Mutex, PoisonError};

use resvg::tiny_skia;
use resvg::usvg::{self, Font, FontData, FontKey, FontResolver, FontdbResolver};

use super::{DOTS_PER_INCH, Drawn};

/// The built-in font is the first in both of these.
static BUILT_IN: LazyLock<FontdbResolver> = LazyLock::new(|| FontdbResolver::new(built_in));
static WITH_SYSTEM: LazyLock<FontdbResolver> = LazyLock::new(|| {
    FontdbResolver::new(|| {
        let mut fonts = built_in();
        fonts.load_system_fonts();
        fonts
    })
});

fn built_in() -> usvg::fontdb::Database {
    let mut fonts = usvg::fontdb::Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    fonts
}

/// Finds fonts, and keeps the characters that none has.
#[derive(Default)]
struct Fonts(Mutex<BTreeSet<char>>);

impl FontResolver for Fonts {
    fn select_font(&self, font: &Font) -> Option<FontKey> {
        BUILT_IN.select_font(font)
    }

    fn select_fallback(&self, character: char, font: &Font, used: &[FontKey]) -> Option<FontKey> {
        let found = WITH_SYSTEM.select_fallback(character, font, used);
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(found.is_none().then_some(character));
        found
    }

    fn load(&self, key: FontKey) -> Option<FontData> {
        if key == FontKey(0) { BUILT_IN.load(key) } else { WITH_SYSTEM.load(key) }
    }
}

fn parse(svg: &str, fonts: &Fonts) -> Result<usvg::Tree, usvg::Error> {
    let options = usvg::Options { dpi: DOTS_PER_INCH as f32, ..usvg::Options::default() };
    usvg::Tree::from_str(svg, &options, &usvg::Resolvers { font: fonts, ..Default::default() })
}

pub(crate) fn png(svg: &str) -> Drawn<Vec<u8>> {
    let tree = parse(svg, &Fonts::default())?;
    let size = tree.size().to_int_size();
    let mut pixels = tiny_skia::Pixmap::new(size.width(), size.height()).ok_or("the picture is too large")?;
    pixels.fill(tiny_skia::Color::WHITE);
    resvg::render(&tree, tiny_skia::Transform::identity(), &mut pixels.as_mut());
    Ok(pixels.encode_png()?)
}

/// The characters of `text` that no font on this machine has, and that a PNG figure therefore shows as boxes.
pub fn characters_without_a_font(text: &str) -> String {
    let unusual: BTreeSet<char> = text.chars().filter(|character| !character.is_ascii()).collect();
    let lines: String = unusual
        .iter()
        .map(|character| format!("<text font-family='DejaVu Sans'>{character}</text>"))
        .collect();
    let fonts = Fonts::default();
    // Only the search for fonts is wanted, and not the picture.
    _ = parse(&format!("<svg xmlns='http://www.w3.org/2000/svg' width='1' height='1'>{lines}</svg>"), &fonts);
    fonts.0.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().collect()
}

#[test]
fn only_what_no_font_has_is_named() {
    // No script has a character at U+2FE0.
    assert_eq!(characters_without_a_font("<β é \u{2fe0}>"), "\u{2fe0}");
}
