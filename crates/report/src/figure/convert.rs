//! SVG to PNG and PDF. The font is built in, so that every machine draws the same picture. The system's fonts are read
//! only for characters that it lacks, such as Chinese and Japanese ones.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::{LazyLock, Mutex, PoisonError};

use flate2::write::ZlibEncoder;
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref};
use resvg::tiny_skia::{self, PathSegment, Point};
use resvg::usvg::{self, Font, FontData, FontKey, FontResolver, FontdbResolver, Node, Paint};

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

/// One page of vector graphics. Its letters are outlines, so it needs no font.
pub(crate) fn pdf(svg: &str) -> Drawn<Vec<u8>> {
    let tree = parse(svg, &Fonts::default())?;
    let scale = 72.0 / DOTS_PER_INCH as f32;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|dots| scale * dots);
    let (mut content, mut opacities) = (Content::new(), BTreeSet::new());
    content.transform([scale, 0.0, 0.0, -scale, 0.0, height]).set_miter_limit(4.0);
    add_group(&mut content, tree.root(), 1.0, &mut opacities);
    let mut stream = ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    stream.write_all(&content.finish())?;

    let [catalog, pages, page_id, contents] = [1, 2, 3, 4].map(Ref::new);
    let mut pdf = Pdf::new();
    // pdflatex warns of any version later than its own.
    pdf.set_version(1, 4);
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page_id]).count(1);
    pdf.stream(contents, &stream.finish()?).filter(Filter::FlateDecode);
    let mut page = pdf.page(page_id);
    page.parent(pages).media_box(Rect::new(0.0, 0.0, width, height)).contents(contents);
    let mut resources = page.resources();
    let mut states = resources.ext_g_states();
    for percent in opacities {
        let alpha = f32::from(percent) / 100.0;
        let mut state: pdf_writer::writers::ExtGraphicsState =
            states.insert(Name(percent.to_string().as_bytes())).start();
        state.stroking_alpha(alpha).non_stroking_alpha(alpha);
    }
    states.finish();
    resources.finish();
    page.finish();
    Ok(pdf.finish())
}

/// Our figures hold only paths of one colour. Each opacity, in per cent, names a graphics state.
fn add_group(content: &mut Content, group: &usvg::Group, opacity: f32, opacities: &mut BTreeSet<u8>) {
    let (to, opacity) = (group.transform(), opacity * group.opacity().get());
    content.save_state().transform([to.sx, to.ky, to.kx, to.sy, to.tx, to.ty]);
    let percent = (100.0 * opacity).round() as u8;
    opacities.insert(percent);
    content.set_parameters(Name(percent.to_string().as_bytes()));
    for node in group.children() {
        match node {
            Node::Group(inner) => add_group(content, inner, opacity, opacities),
            Node::Text(text) => add_group(content, text.flattened(), opacity, opacities),
            Node::Path(path) => add_path(content, path),
            Node::Image(_) => {}
        }
    }
    content.restore_state();
}

fn add_path(content: &mut Content, path: &usvg::Path) {
    let Some(Paint::Color(colour)) =
        path.fill().map(usvg::Fill::paint).or(path.stroke().map(usvg::Stroke::paint))
    else {
        return;
    };
    let [red, green, blue] = [colour.red, colour.green, colour.blue].map(|part| f32::from(part) / 255.0);
    match (path.fill(), path.stroke()) {
        (None, Some(stroke)) => content.set_stroke_rgb(red, green, blue).set_line_width(stroke.width().get()),
        _ => content.set_fill_rgb(red, green, blue),
    };
    let mut last = Point::zero();
    for segment in path.data().segments() {
        (_, last) = match segment {
            PathSegment::MoveTo(end) => (content.move_to(end.x, end.y), end),
            PathSegment::LineTo(end) => (content.line_to(end.x, end.y), end),
            // PDF has cubic curves alone.
            PathSegment::QuadTo(control, end) => {
                let [(a, b), (c, d)] =
                    [last, end].map(|own| ((own.x + 2.0 * control.x) / 3.0, (own.y + 2.0 * control.y) / 3.0));
                (content.cubic_to(a, b, c, d, end.x, end.y), end)
            }
            PathSegment::CubicTo(a, b, end) => (content.cubic_to(a.x, a.y, b.x, b.y, end.x, end.y), end),
            PathSegment::Close => (content.close_path(), last),
        };
    }
    _ = if path.fill().is_some() { content.fill_nonzero() } else { content.stroke() };
}

/// The characters of `text` that no font on this machine has, and that a PNG or a PDF therefore shows as boxes.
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
