//! The built binary as a child, and an HTTP client that neither decodes nor tidies anything.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use super::archives::Draft;

/// Turns a hang into a failure; it measures nothing.
const PATIENCE: Duration = Duration::from_secs(60);

fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nestiles"));
    command.current_dir(folder).args(arguments);
    command
}

pub fn run(folder: impl AsRef<Path>, arguments: &[&str]) -> Output {
    command(folder.as_ref(), arguments).output().unwrap()
}

/// The exit code and the standard error of a call that must fail.
pub fn failure(folder: impl AsRef<Path>, arguments: &[&str]) -> (i32, String) {
    let output = run(folder, arguments);
    assert!(output.stdout.is_empty());
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

pub fn folder_with(draft: &Draft) -> TempDir {
    let folder = TempDir::new().unwrap();
    draft.write(&folder, "town.pmtiles");
    folder
}

pub struct Server {
    child: Child,
    pub folder: TempDir,
    /// Host and port.
    pub address: String,
}

impl Server {
    /// Serves the draft as `town.pmtiles`.
    pub fn of(draft: &Draft) -> Self {
        Self::start(folder_with(draft), &["town.pmtiles"])
    }

    pub fn start(folder: TempDir, arguments: &[&str]) -> Self {
        let mut command = command(folder.path(), &["serve", "--port", "0"]);
        command
            .args(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut server = Self {
            child: command.spawn().unwrap(),
            folder,
            address: String::new(),
        };
        let mut url = String::new();
        BufReader::new(server.child.stdout.take().unwrap())
            .read_line(&mut url)
            .unwrap();
        let port = url
            .strip_prefix("http://127.0.0.1:")
            .unwrap()
            .strip_suffix("/\n")
            .unwrap();
        server.address = format!("127.0.0.1:{port}");
        server
    }

    pub fn get(&self, path: &str, headers: &[&str]) -> Reply {
        self.request("GET", path, headers)
    }

    pub fn request(&self, method: &str, path: &str, headers: &[&str]) -> Reply {
        let mut request = format!("{method} {path} HTTP/1.1\r\nConnection: close\r\n");
        if !headers.iter().any(|header| header.starts_with("Host:")) {
            request += &format!("Host: {}\r\n", self.address);
        }
        request.extend(headers.iter().map(|header| format!("{header}\r\n")));
        let mut connection = TcpStream::connect(&self.address).unwrap();
        connection.set_read_timeout(Some(PATIENCE)).unwrap();
        connection
            .write_all(format!("{request}\r\n").as_bytes())
            .unwrap();
        let mut bytes = Vec::new();
        connection.read_to_end(&mut bytes).unwrap();
        let end = bytes
            .windows(4)
            .position(|window| window == b"\r\n\r\n")
            .unwrap();
        let head = String::from_utf8(bytes[..end].to_vec()).unwrap();
        Reply {
            status: head[9..12].parse().unwrap(),
            head,
            body: bytes.split_off(end + 4),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

pub struct Reply {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    pub fn json(&self) -> Value {
        assert_eq!(
            (self.status, self.header("content-type")),
            (200, Some("application/json"))
        );
        serde_json::from_slice(&self.body).unwrap()
    }
}
