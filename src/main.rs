//! The `nestiles` command.

/// Solving makes and drops millions of short lists, at which this is a fifth faster than glibc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    nestiles::cli::run()
}
