//! The `nestiles` command.

fn main() -> std::process::ExitCode {
    nestiles::cli::run()
}
