//! The command as a container runs it: as the first process, and writing to what is mounted.

use std::process::Command;

use crate::command::Folder;

/// Runs a script in namespaces of its own, where `$0` is the binary. Returns `None` if the kernel allows none.
fn contained(folder: &Folder, script: &str) -> Option<(Option<i32>, String)> {
    let run = |script: &str| {
        let mut command = Command::new("timeout");
        command.args([
            "-sKILL",
            "60",
            "unshare",
            "-rmpf",
            "--kill-child",
            "sh",
            "-ec",
            script,
        ]);
        let output = command
            .arg(env!("CARGO_BIN_EXE_nestiles"))
            .current_dir(folder.path(""))
            .output()
            .ok()?;
        Some((
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        ))
    };
    if run("mount --bind . .")?.0 != Some(0) {
        eprintln!("skipped, as `unshare` cannot make namespaces here");
        return None;
    }
    run(script)
}

#[test]
fn the_first_process_ends_at_a_signal() {
    let folder = Folder::new();
    folder.build_messages("kotka.fgb -Z15");
    for (signal, code) in [("TERM", 143), ("INT", 130)] {
        // Each command has its handlers by the time that it opens the pipe.
        for command in [
            "serve out.pmtiles --port 0 --font pipe",
            "build pipe -o b.pmtiles",
        ] {
            let script = format!(
                "rm -f pipe; mkfifo pipe; (exec 3>pipe; kill -{signal} 1; sleep 99) & exec $0 {command}"
            );
            if let Some((found, message)) = contained(&folder, &script) {
                assert_eq!(found, Some(code), "{command}: {message}");
            }
        }
    }
}

#[test]
fn mounted_outputs_are_written_even_in_a_read_only_folder() {
    for parent in [
        "true",
        "mount --rbind box box; mount -o remount,bind,ro box",
    ] {
        let folder = Folder::new();
        for file in ["box/a.pmtiles", "host/a.pmtiles", "host/tiles/3/1/1.pbf"] {
            folder.write_text(file, "earlier");
        }
        let script = format!(
            "mkdir box/tiles box/site host/site
             for name in a.pmtiles tiles site; do mount --bind host/$name box/$name; done
             {parent}
             $0 build kotka.fgb -Z14 -qfe box/tiles --memory 200M
             $0 build kotka.fgb -Z14 -qfo box/a.pmtiles
             $0 publish box/a.pmtiles -qo box/site
             $0 publish box/tiles -qfo box/site"
        );
        let Some(outcome) = contained(&folder, &script) else {
            return;
        };
        assert_eq!(outcome, (Some(0), String::new()));
        folder.run("build kotka.fgb -Z14 -o a.pmtiles");
        assert_eq!(folder.bytes("host/a.pmtiles"), folder.bytes("a.pmtiles"));
        let count = |path: &str| std::fs::read_dir(folder.path(path)).unwrap().count();
        assert_eq!(
            [count("host/tiles"), count("host/site"), count("box")],
            [3, 3, 3]
        );
    }
}

#[test]
fn a_read_only_output_is_refused_before_the_input_is_read() {
    for output in ["-e tiles", "-o a.pmtiles"] {
        let folder = Folder::new();
        folder.write_text("a.pmtiles", "");
        folder.write_text("broken.json", "{");
        let script = format!(
            "mkdir tiles; for name in tiles a.pmtiles; do mount --bind -r $name $name; done; $0 build broken.json -f {output}"
        );
        if let Some((code, message)) = contained(&folder, &script) {
            assert!(
                code == Some(1) && message.contains("read-only"),
                "{message}"
            );
        }
    }
}
