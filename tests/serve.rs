//! `serve`, `style` and `inspect`, driven as a user drives them. The browser's side is in
//! `styles/test`.

#![cfg(test)]

mod serve {
    mod archives;
    mod client;

    mod commands;
    mod files;
    mod lifecycle;
    mod routes;
}
