//! Replacing a file.

#![cfg(unix)]

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use varcoef_data::{children, write_file};

#[test]
fn a_link_stays_a_link_and_its_file_keeps_its_permissions() {
    let folder = tempfile::tempdir().unwrap();
    let [link, file] = ["link.csv", "kept/file.csv"].map(|name| folder.path().join(name));
    symlink("kept/file.csv", &link).unwrap();
    write_file(&link, "first").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    write_file(&link, "second").unwrap();
    assert!(link.is_symlink() && fs::read_to_string(&file).unwrap() == "second");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(children(file.parent().unwrap()), [file]);
}

/// Threads share a process id, as the nodes of a cluster can.
#[test]
fn writers_with_one_process_id_never_mix_their_drafts() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    std::thread::scope(|scope| {
        for byte in 0..4 {
            let path = &path;
            scope.spawn(move || (0..10).for_each(|_| write_file(path, [byte; 5000]).unwrap()));
        }
    });
    let bytes = fs::read(path).unwrap();
    assert_eq!(bytes, [bytes[0]; 5000]);
}

#[test]
fn what_cannot_be_synced_is_no_error() {
    let null = fs::File::create("/dev/null").unwrap();
    assert!(varcoef_data::sync(&null).is_ok());
}
