//! `getaddrinfo`, with its error code. The standard library keeps only the words, which do not tell a program whether
//! to try again.

use std::ffi::{CStr, CString};
use std::io;
use std::net::{SocketAddr, SocketAddrV6};

#[derive(Debug)]
pub(in crate::os) enum LookupError {
    /// The resolver answered that the name has no address.
    NoSuchHost(io::Error),
    /// The resolver gave no answer, which it may later.
    Unanswered(io::Error),
}

/// The addresses of `host`, in the resolver's order, each with `port`.
pub(in crate::os) fn look_up(host: &str, port: u16) -> Result<Vec<SocketAddr>, LookupError> {
    let host = CString::new(host).map_err(|error| LookupError::NoSuchHost(error.into()))?;
    // SAFETY: an `addrinfo` is valid when all zero.
    let hints = libc::addrinfo { ai_socktype: libc::SOCK_DGRAM, ..unsafe { std::mem::zeroed() } };
    let mut list = std::ptr::null_mut();
    // SAFETY: `errno` is this thread's own, the name is terminated, and all the arguments outlive the call.
    let code = unsafe {
        *libc::__errno_location() = 0;
        libc::getaddrinfo(host.as_ptr(), std::ptr::null(), &hints, &mut list)
    };
    if code != 0 {
        return Err(failure(code, io::Error::last_os_error()));
    }
    let mut addresses = Vec::new();
    // SAFETY: each entry is valid until the list is freed, and has an address of the type that its family says.
    unsafe {
        let mut next = list;
        while let Some(entry) = next.as_ref() {
            if entry.ai_family == libc::AF_INET {
                let found = entry.ai_addr.cast::<libc::sockaddr_in>().read_unaligned();
                addresses.push(SocketAddr::from((found.sin_addr.s_addr.to_ne_bytes(), port)));
            } else if entry.ai_family == libc::AF_INET6 {
                let found = entry.ai_addr.cast::<libc::sockaddr_in6>().read_unaligned();
                addresses.push(SocketAddrV6::new(found.sin6_addr.s6_addr.into(), port, 0, found.sin6_scope_id).into());
            }
            next = entry.ai_next;
        }
        libc::freeaddrinfo(list);
    }
    Ok(addresses)
}

fn failure(code: libc::c_int, errno: io::Error) -> LookupError {
    // With no file to spare the resolver reads none of its sources, and may then say that the name is unknown.
    if code == libc::EAI_SYSTEM || errno.raw_os_error() == Some(libc::EMFILE) {
        return LookupError::Unanswered(errno);
    }
    // SAFETY: the call returns a static, terminated string for any code.
    let cause = io::Error::other(unsafe { CStr::from_ptr(libc::gai_strerror(code)) }.to_string_lossy());
    match code {
        libc::EAI_NONAME | libc::EAI_NODATA => LookupError::NoSuchHost(cause),
        _ => LookupError::Unanswered(cause),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_family_comes_back_with_the_port() {
        assert_eq!(look_up("127.0.0.2", 5300).unwrap(), ["127.0.0.2:5300".parse().unwrap()]);
        assert_eq!(look_up("fe80::1%1", 9).unwrap(), ["[fe80::1%1]:9".parse().unwrap()]);
    }

    #[test]
    fn only_an_answer_makes_a_host_unknown() {
        let is_unknown =
            |code, errno| matches!(failure(code, io::Error::from_raw_os_error(errno)), LookupError::NoSuchHost(_));
        assert!(is_unknown(libc::EAI_NONAME, 0) && is_unknown(libc::EAI_NODATA, 0));
        assert!(!is_unknown(libc::EAI_AGAIN, 0) && !is_unknown(libc::EAI_NONAME, libc::EMFILE));
    }
}
