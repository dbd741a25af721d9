//! Derivatives from wide steps that all parameters share.

mod design;
mod response;
#[cfg(test)]
mod tests;
