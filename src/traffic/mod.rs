//! Traffic is made here: the models, and the pipeline that turns them into a schedule.

pub(crate) mod model;
pub(crate) mod pipeline;
