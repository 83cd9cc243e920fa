//! Tells one build of the running program from another.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::LazyLock;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

/// A hash of the program's bytes, so a copy on another node matches. If they cannot be read, no other run does.
pub(super) fn fingerprint() -> String {
    static HASH: LazyLock<u64> = LazyLock::new(|| {
        let unique = |_| xxh3_64(format!("{};{}", std::process::id(), jiff::Timestamp::now()).as_bytes());
        std::env::current_exe().and_then(|program| hash(&program)).unwrap_or_else(unique)
    });
    format!("{:016x}", *HASH)
}

fn hash(path: &Path) -> std::io::Result<u64> {
    let mut file = BufReader::with_capacity(1 << 20, std::fs::File::open(path)?);
    let mut hash = Xxh3::new();
    while let bytes @ [_, ..] = file.fill_buf()? {
        hash.update(bytes);
        let length = bytes.len();
        file.consume(length);
    }
    Ok(hash.digest())
}

#[test]
fn it_follows_the_bytes_and_not_the_time() {
    let folder = tempfile::tempdir().unwrap();
    let written = |bytes: &[u8], seconds| {
        let path = folder.path().join("program");
        std::fs::write(&path, bytes).unwrap();
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(seconds);
        std::fs::File::options().write(true).open(&path).unwrap().set_modified(time).unwrap();
        hash(&path).unwrap()
    };
    assert_eq!(written(b"one", 1), written(b"one", 2));
    assert_ne!(written(b"one", 1), written(b"two", 1));
}
