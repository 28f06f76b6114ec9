//! The Linux calls that set how threads are scheduled.

use std::io;

/// The number of processors that an affinity mask can name.
pub(crate) const MAX_CPUS: usize = libc::CPU_SETSIZE as usize;

/// Makes the calling thread's sleeps end on time. By default they may run 50 µs over.
pub(crate) fn drop_timer_slack() {
    // SAFETY: the call takes no pointer.
    unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, 1 as libc::c_ulong) };
}

pub(in crate::os) fn allowed_cpus() -> Vec<usize> {
    // SAFETY: an all-zero set is empty, the kernel is told its size, and each index is within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..MAX_CPUS).filter(|&cpu| libc::CPU_ISSET(cpu, &set)).collect()
    }
}

/// The processor that the calling thread is on now, found with no system call.
#[inline]
pub(in crate::os) fn current_cpu() -> usize {
    // SAFETY: the call takes no pointer.
    unsafe { libc::sched_getcpu() as usize }
}

/// Keeps the calling thread to these processors.
pub(in crate::os) fn run_on(cpus: &[usize]) -> io::Result<()> {
    // SAFETY: an all-zero set is empty, the kernel is told its size, and each index is within it.
    let result = unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        for &cpu in cpus.iter().filter(|&&cpu| cpu < MAX_CPUS) {
            libc::CPU_SET(cpu, &mut set);
        }
        libc::sched_setaffinity(0, size_of_val(&set), &set)
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

pub(in crate::os) fn run_in_real_time(priority: u8) -> io::Result<()> {
    // SAFETY: the parameters are all integers, and outlive the call.
    let code = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority.into();
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    };
    if code == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(code)) }
}
