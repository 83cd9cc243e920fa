//! How much memory a job may use.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// The bytes that the machine has to spare, or those left to this container or Slurm job if they are fewer.
pub fn available_memory() -> Option<u64> {
    let (mut system, own) = (System::new(), sysinfo::get_current_pid().ok()?);
    system.refresh_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, ProcessRefreshKind::nothing());
    // The kernel gives up cached files before it kills a process, so only the resident memory counts as used.
    let limits = system.process(own).and_then(sysinfo::Process::cgroup_limits);
    let of_group = limits.map(|group| group.total_memory.saturating_sub(group.rss));
    Some(system.available_memory()).filter(|&bytes| bytes > 0).into_iter().chain(of_group).min()
}
