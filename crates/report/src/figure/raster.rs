//! SVG to PNG, with the font built in so that every machine draws the same picture.

use resvg::{tiny_skia, usvg};

use super::Drawn;
use super::style::DOTS_PER_INCH;

pub(crate) fn png(svg: &str) -> Drawn<Vec<u8>> {
    let fonts = usvg::FontdbResolver::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        fonts
    });
    let options = usvg::Options { dpi: DOTS_PER_INCH as f32, ..usvg::Options::default() };
    let tree = usvg::Tree::from_str(svg, &options, &usvg::Resolvers { font: &fonts, ..Default::default() })?;
    let size = tree.size().to_int_size();
    let mut pixels = tiny_skia::Pixmap::new(size.width(), size.height()).ok_or("the picture is too large")?;
    pixels.fill(tiny_skia::Color::WHITE);
    resvg::render(&tree, tiny_skia::Transform::identity(), &mut pixels.as_mut());
    Ok(pixels.encode_png()?)
}
