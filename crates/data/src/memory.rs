//! How much memory a job may use.

use std::path::Path;

/// The bytes that the machine has to spare, or the limit of this container or Slurm job if that is less.
pub fn available_memory() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = group_limit(&groups, Path::new("/sys/fs/cgroup")).unwrap_or(u64::MAX);
    Some(system.available_memory().min(limit)).filter(|&bytes| bytes > 0)
}

/// The least limit of this process's control group and of those above it. Slurm sets a job's well above its tasks.
///
/// Each line of `groups` is `number:controllers:path`. Version 2 of control groups lists no controllers.
fn group_limit(groups: &str, root: &Path) -> Option<u64> {
    let limits = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read =
            |group: &Path| std::fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(limits).min()
}

#[test]
fn a_limit_above_the_task_is_found_in_both_versions() {
    let root = tempfile::tempdir().unwrap();
    for (file, limit) in [
        ("slurm/job_7/memory.max", "4000\n"),
        ("slurm/job_7/task_0/memory.max", "max\n"),
        ("memory/memory.limit_in_bytes", "9000\n"),
        ("memory/slurm/job_7/memory.limit_in_bytes", "3000\n"),
    ] {
        crate::write_file(&root.path().join(file), limit).unwrap();
    }
    let limit = |groups| group_limit(groups, root.path());
    assert_eq!(limit("0::/slurm/job_7/task_0\n"), Some(4000));
    assert_eq!(limit("5:cpu:/other\n4:memory:/slurm/job_7/step_0\n"), Some(3000));
    assert_eq!([limit("4:memory:/elsewhere"), limit("0::/elsewhere")], [Some(9000), None]);
}
