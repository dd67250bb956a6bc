//! One tile, in an encoding that the client accepts.

use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use pmtiles::{Compression, TileCoord};

use super::{Archive, compression, reply};
use crate::Result;

/// `file` is the last part of the route: the row and the extension.
pub(super) fn respond(
    archive: &Archive,
    [zoom, column, file]: [&str; 3],
    request: &HeaderMap,
) -> Result<Response> {
    let header = &archive.header;
    let coord = || {
        let row = file.strip_suffix(archive.extension())?.strip_suffix('.')?;
        TileCoord::new(zoom.parse().ok()?, column.parse().ok()?, row.parse().ok()?).ok()
    };
    let Some(coord) = coord() else {
        return Ok(reply::not_found());
    };
    let Some(stored) = archive.tile(coord)?.filter(|stored| !stored.is_empty()) else {
        return Ok(reply::without_content(StatusCode::NO_CONTENT));
    };
    let sent = [header.tile_compression, Compression::Gzip]
        .into_iter()
        .find(|offer| {
            offer
                .content_encoding()
                .is_none_or(|coding| accepts(request, coding))
        })
        .unwrap_or(Compression::None);

    let etag = reply::etag(archive.file.revision, compression::name(sent));
    let response = reply::conditional(request, etag.as_ref(), || {
        let body = recode(stored, header.tile_compression, sent).map_err(|cause| {
            archive.file.damaged(
                &format!("tile {}/{}/{}", coord.z(), coord.x(), coord.y()),
                cause,
            )
        })?;
        let coding = sent
            .content_encoding()
            .map(|coding| [(CONTENT_ENCODING, coding)]);
        Ok((
            [(CONTENT_TYPE, header.tile_type.content_type())],
            coding,
            body,
        )
            .into_response())
    })?;
    Ok(([(VARY, "Accept-Encoding")], response).into_response())
}

fn recode(stored: Vec<u8>, from: Compression, to: Compression) -> std::io::Result<Vec<u8>> {
    if from == to {
        return Ok(stored);
    }
    let plain = compression::inflate(from, &stored)?;
    if to == Compression::Gzip {
        compression::gzip(&plain)
    } else {
        Ok(plain)
    }
}

/// Whether `Accept-Encoding` gives the coding, or failing that `*`, a weight above zero.
fn accepts(request: &HeaderMap, coding: &str) -> bool {
    let weight = |wanted: &str| {
        let lines = request
            .get_all(ACCEPT_ENCODING)
            .iter()
            .filter_map(|line| line.to_str().ok());
        lines.flat_map(|line| line.split(',')).find_map(|offer| {
            let (name, weight) = offer.split_once(';').unwrap_or((offer, "q=1"));
            let weight = weight.split_once('=')?.1.trim().parse::<f32>().ok()?;
            name.trim().eq_ignore_ascii_case(wanted).then_some(weight)
        })
    };
    weight(coding)
        .or_else(|| weight("*"))
        .is_some_and(|weight| weight > 0.0)
}
