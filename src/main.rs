//! The `nestiles` command.

// The solver makes many small allocations on all threads, which the system allocator serves slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    nestiles::cli::run()
}
