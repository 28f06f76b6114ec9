//! How many frames go into one segmented send. Only a refusal shows what the kernel and the path can take.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::SendStatus;
use crate::dataplane::wire::Frames;

/// The most segments that older kernels take.
const FEWER_SEGMENTS: usize = 64;

pub(super) struct SegmentLimit {
    /// The most frames in one send, which is 1 without segmentation.
    pub most: usize,
    /// The value of `most` at the last send that worked.
    before: usize,
}

impl SegmentLimit {
    pub fn new(segmentation: bool) -> Self {
        let most = if segmentation { Frames::MAX } else { 1 };
        Self { most, before: most }
    }

    #[inline]
    pub fn worked(&mut self, status: &SendStatus) {
        if std::mem::replace(&mut self.before, self.most) > 1 && self.most == 1 {
            status.unsegmented.store(true, Relaxed);
        }
    }

    /// Takes the error of a message of `count` frames, and says whether to try again with the limit that is now lower.
    pub fn backs_off(&mut self, error: &io::Error, count: usize) -> bool {
        let may_help = count > 1 && matches!(error.raw_os_error(), Some(libc::EIO | libc::EINVAL));
        self.most = match count {
            // If single frames fail too, segmentation was not the cause.
            _ if !may_help => self.before,
            ..=FEWER_SEGMENTS => 1,
            _ => FEWER_SEGMENTS,
        };
        may_help
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::warning::{SendWarning, Warning};

    #[test]
    fn it_settles_on_what_the_kernel_takes_and_warns_only_if_that_is_one() {
        for (kernel, expected) in [(128, 128), (64, 64), (1, 1), (0, 128)] {
            let mut limit = SegmentLimit::new(true);
            let status = SendStatus::default();
            while limit.most > kernel && limit.backs_off(&io::Error::from_raw_os_error(libc::EINVAL), limit.most) {}
            if limit.most <= kernel {
                limit.worked(&status);
            }
            assert_eq!(
                (limit.most, status.warnings() == [Warning::Send(SendWarning::NoSegmentation)]),
                (expected, kernel == 1)
            );
        }
    }
}
