//! Derivatives from wide steps that all parameters share.

mod design;
#[cfg(test)]
mod tests;
