//! The limit on open files, which sockets count towards.

use std::io;

use socket2::{Domain, Protocol, Socket, Type};

/// Opens a socket, having raised the soft limit on open files to the hard one.
///
/// The soft limit is low only for the sake of `select`, which this program does not use. It is raised before it is
/// reached, or a run whose sockets just fit would have no file left for its threads, reports and HTTP clients.
pub(in crate::os) fn open_socket(domain: Domain, kind: Type, protocol: Option<Protocol>) -> io::Result<Socket> {
    if let Some(limits) = limits().filter(|limits| limits.rlim_cur < limits.rlim_max) {
        let raised = libc::rlimit { rlim_cur: limits.rlim_max, ..limits };
        // SAFETY: the limits outlive the call. If a sandbox forbids it, the old limit stays.
        unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raised) };
    }
    Socket::new(domain, kind, protocol)
}

/// The files that this process may have open.
pub(in crate::os) fn open_file_limit() -> Option<libc::rlim_t> {
    limits().map(|limits| limits.rlim_cur)
}

fn limits() -> Option<libc::rlimit> {
    let mut limits = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the kernel writes one `rlimit`, which outlives the call.
    (unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limits) } == 0).then_some(limits)
}
