//! The URL under which a client has reached the server. TileJSON and styles need absolute links.

use axum::http::HeaderMap;
use axum::http::uri::Authority;
use percent_encoding::percent_decode_str;

use super::links::segment;

pub(super) struct Address {
    /// The host and the port that the server listens on, for a request that names none.
    pub authority: String,
    /// It overrules all headers.
    pub public_url: Option<String>,
}

impl Address {
    /// The URL ends with a slash. Anyone can send these headers, so only a valid host and an escaped path get in.
    pub fn base_url(&self, headers: &HeaderMap) -> String {
        if let Some(url) = &self.public_url {
            return url.clone();
        }
        // Each proxy of a chain adds its value to a list, and the first is the one that the client used.
        let first = |name: &str| Some(headers.get(name)?.to_str().ok()?.split(',').next()?.trim());
        let host = |name: &str| {
            let is_plain =
                |letter: char| letter.is_ascii_alphanumeric() || "-._:[]".contains(letter);
            first(name)
                .filter(|host| host.chars().all(is_plain) && host.parse::<Authority>().is_ok())
        };
        let host = host("x-forwarded-host")
            .or_else(|| host("host"))
            .unwrap_or(&self.authority);
        let scheme = if first("x-forwarded-proto") == Some("https") {
            "https"
        } else {
            "http"
        };
        let folders = first("x-forwarded-prefix")
            .unwrap_or_default()
            .split('/')
            .filter(|folder| !folder.is_empty());
        let path = String::from_iter(
            folders.map(|folder| segment(&percent_decode_str(folder).decode_utf8_lossy()) + "/"),
        );
        format!("{scheme}://{host}/{path}")
    }
}
