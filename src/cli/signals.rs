//! Leaving no unfinished file behind when the process is told to stop.

/// Ctrl-C removes everything unfinished. A termination keeps the work folder, to resume from.
#[cfg(unix)]
pub(super) fn clean_up_when_stopped() {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    // Without handlers the output is still safe, so failing to install them is no error.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
        return;
    };
    std::thread::spawn(move || {
        // Once caught, a limit on file size shows as a failed write, which is reported.
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            use crate::output::{Existing, abandon_all};
            let work_folders = if signal == SIGINT {
                Existing::Remove
            } else {
                Existing::Keep
            };
            abandon_all(work_folders, || {
                // The first process of a container cannot die of a signal, so it exits as a shell reports one.
                if std::process::id() == 1 {
                    signal_hook::low_level::exit(128 + signal);
                }
                signal_hook::low_level::emulate_default_handler(signal).ok();
            });
        }
    });
}

#[cfg(not(unix))]
pub(super) fn clean_up_when_stopped() {}
