//! `serve`, `style` and `inspect`, driven as a user drives them. The browser's side is in
//! `styles/test`.

mod archives;
pub mod client;
mod commands;
mod files;
mod hierarchies;
mod lifecycle;
mod routes;
