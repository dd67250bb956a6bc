//! MapLibre's glyphs: a file for each font and each range of 256 characters, with a distance field for each.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use ab_glyph::{Font, FontRef};
use prost::Message;
use sdf_glyph_renderer::{BitmapGlyph, clamp_to_u8};
use serde_json::{Value, json};
use unicode_script::{Script, UnicodeScript};

use super::fonts::{FontStyle, Fonts};

/// What follows the folder in a style's `glyphs`.
pub(crate) const GLYPH_PATTERN: &str = "{fontstack}/{range}.pbf";

// MapLibre's shaders assume these four.
const EM_PIXELS: f32 = 24.0;
const BORDER_PIXELS: usize = 3;
const RADIUS_PIXELS: usize = 8;
const CUTOFF: f64 = 0.25;

/// How far the baseline lies below the line from which `top` counts. MapLibre's own glyphs then line up with ours.
const BASELINE_PIXELS: i32 = 27;

/// MapLibre drops a larger glyph, and a damaged font may claim any size.
const MAX_GLYPH_PIXELS: f32 = 250.0;

/// The characters of one file, by its number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GlyphRange(u32);

impl GlyphRange {
    fn of(code: u32) -> Self {
        Self(code / 256)
    }

    /// From a file's name, such as `0-255.pbf`.
    pub fn parse(file: &str) -> Option<Self> {
        let first: u32 = file.split('-').next()?.parse().ok()?;
        let range = Self::of(first.min(char::MAX.into()));
        (file.strip_suffix(".pbf")? == range.name()).then_some(range)
    }

    pub fn name(self) -> String {
        format!("{}-{}", self.codes().start(), self.codes().end())
    }

    fn codes(self) -> RangeInclusive<u32> {
        256 * self.0..=256 * self.0 + 255
    }

    /// The ranges that some client asks for to draw this character.
    pub fn needed_for(letter: char) -> Vec<Self> {
        // Older clients count in UTF-16.
        let mut codes = Vec::from_iter(
            letter
                .encode_utf16(&mut [0; 2])
                .iter()
                .map(|&unit| u32::from(unit)),
        );
        codes.push(letter.into());
        codes.extend(match letter.script() {
            // Clients join these letters by swapping them for their presentation forms.
            Script::Arabic => &[0xFB00, 0xFC00, 0xFD00, 0xFE00][..],
            // Along a line these are set upright, with punctuation for vertical text.
            Script::Han | Script::Hiragana | Script::Katakana | Script::Hangul => {
                &[0x2000, 0x3000, 0xFE00, 0xFF00]
            }
            _ => &[],
        });
        codes.into_iter().map(Self::of).collect()
    }

    /// All that clients of every version can ask for.
    pub fn basic_plane() -> BTreeSet<Self> {
        (0..256).map(Self).collect()
    }

    fn characters(self) -> impl Iterator<Item = char> {
        let is_drawn = |letter: &char| !letter.is_control() && letter.script() != Script::Unknown;
        self.codes().filter_map(char::from_u32).filter(is_drawn)
    }
}

#[derive(Message)]
struct GlyphFile {
    #[prost(message, repeated, tag = "1")]
    stacks: Vec<FontStack>,
}

#[derive(Message)]
struct FontStack {
    #[prost(string, required, tag = "1")]
    name: String,
    #[prost(string, required, tag = "2")]
    range: String,
    #[prost(message, repeated, tag = "3")]
    glyphs: Vec<Glyph>,
}

/// Its sizes are in pixels, and leave out the border.
#[derive(Message)]
struct Glyph {
    #[prost(uint32, required, tag = "1")]
    id: u32,
    #[prost(bytes = "vec", optional, tag = "2")]
    bitmap: Option<Vec<u8>>,
    #[prost(uint32, required, tag = "3")]
    width: u32,
    #[prost(uint32, required, tag = "4")]
    height: u32,
    #[prost(sint32, required, tag = "5")]
    left: i32,
    #[prost(sint32, required, tag = "6")]
    top: i32,
    #[prost(uint32, required, tag = "7")]
    advance: u32,
}

/// The file for one range, with every glyph that some font has.
pub(super) fn glyph_file(fonts: &Fonts, style: FontStyle, range: GlyphRange) -> Vec<u8> {
    let mut glyphs = Vec::new();
    fonts.find(style, range.characters().collect(), &mut |font, letter| {
        glyphs.extend(glyph(font, letter))
    });
    glyphs.sort_by_key(|glyph| glyph.id);
    let stack = FontStack {
        name: style.name().to_owned(),
        range: range.name(),
        glyphs,
    };
    GlyphFile {
        stacks: vec![stack],
    }
    .encode_to_vec()
}

fn glyph(font: &FontRef, letter: char) -> Option<Glyph> {
    let id = font.glyph_id(letter);
    let pixels_per_unit = EM_PIXELS / font.units_per_em()?;
    let blank = Glyph {
        id: letter.into(),
        top: -BASELINE_PIXELS,
        advance: (font.h_advance_unscaled(id) * pixels_per_unit).round() as u32,
        ..Glyph::default()
    };
    // The crate's scale is the height of a line, and not the em.
    let Some(outline) = font.outline_glyph(id.with_scale(font.height_unscaled() * pixels_per_unit))
    else {
        return Some(blank);
    };
    let bounds = outline.px_bounds();
    if ![bounds.width(), bounds.height()]
        .iter()
        .all(|size| (1.0..MAX_GLYPH_PIXELS).contains(size))
    {
        return Some(blank);
    }
    let [width, height] = [bounds.width(), bounds.height()].map(|size| size as usize);
    let mut ink = vec![0; width * height];
    outline
        .draw(|x, y, share| ink[y as usize * width + x as usize] = (255.0 * share).round() as u8);
    let distances = BitmapGlyph::from_unbuffered(&ink, width, height, BORDER_PIXELS)
        .ok()?
        .render_sdf(RADIUS_PIXELS);
    Some(Glyph {
        bitmap: Some(clamp_to_u8(&distances, CUTOFF).ok()?),
        width: width as u32,
        height: height as u32,
        left: bounds.min.x as i32,
        top: -(bounds.min.y as i32) - BASELINE_PIXELS,
        ..blank
    })
}

/// The characters of these ranges that no font has, in their order.
pub(super) fn missing_characters(fonts: &Fonts, ranges: &BTreeSet<GlyphRange>) -> Vec<char> {
    let wanted = ranges.iter().flat_map(|range| range.characters());
    fonts.find(FontStyle::Regular, wanted.collect(), &mut |_, _| {})
}

/// A style's `font-faces`, by which MapLibre 6 draws the `missing` characters with the browser's fonts.
///
/// It draws nothing for a character that its range lacks, and older clients lose the whole tile if the range is not
/// there. But it draws by itself what a font face claims, and falls back on the browser where that face lacks it.
pub(super) fn font_faces(folder_url: &str, missing: &[char], extra: Option<&str>) -> Value {
    let is_next = |a: &char, b: &char| {
        (*a..*b)
            .skip(1)
            .all(|between| between.script() == Script::Unknown)
    };
    let spans = missing.chunk_by(is_next).map(|span| {
        format!(
            "U+{:X}-{:X}",
            u32::from(span[0]),
            u32::from(span[span.len() - 1])
        )
    });
    let spans = Vec::from_iter(spans.chain(extra.map(str::to_owned)));
    let face = |style: FontStyle| {
        let url = format!("{folder_url}{}.ttf", style.name().replace(' ', "%20"));
        (
            style.name(),
            json!([{ "url": url, "unicode-range": spans }]),
        )
    };
    Value::from_iter(FontStyle::ALL.map(face))
}
