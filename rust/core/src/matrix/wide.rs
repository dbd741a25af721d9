//! Numbers with the digits of a double, and a range that has no end in practice.
//!
//! The chance of crossing between two modes of a few thousand molecules is far below 1e-308.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// 2^256. A product of two fractions, which lie between this and its inverse, is still a double.
const LIMIT: f64 = f64::from_bits((1023 + 256) << 52);
const BASE: f64 = LIMIT * LIMIT;

/// `fraction * BASE^power`.
#[derive(Clone, Copy, Debug)]
pub struct Wide {
    fraction: f64,
    power: i32,
}

impl Wide {
    pub const ZERO: Self = Self { fraction: 0.0, power: i32::MIN / 4 };

    #[inline]
    fn new(fraction: f64, power: i32) -> Self {
        if (1.0 / LIMIT..LIMIT).contains(&fraction.abs()) {
            Self { fraction, power }
        } else if fraction == 0.0 {
            Self::ZERO
        } else {
            Self::rescaled(fraction, power)
        }
    }

    #[cold]
    fn rescaled(fraction: f64, power: i32) -> Self {
        match fraction.abs() {
            size if !size.is_finite() => Self { fraction, power: i32::MAX / 4 },
            size if size < 1.0 => Self::new(fraction * BASE, power - 1),
            _ => Self::new(fraction / BASE, power + 1),
        }
    }

    /// The nearest double, which may be 0 or infinite.
    pub fn value(self) -> f64 {
        let factor = if self.power < 0 { 1.0 / BASE } else { BASE };
        (0..self.power.abs().min(3)).fold(self.fraction, |value, _| value * factor)
    }

    pub fn abs(self) -> Self {
        Self { fraction: self.fraction.abs(), ..self }
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if self.power < other.power { (other, self) } else { (self, other) };
        match large.power - small.power {
            0 => Self::new(large.fraction + small.fraction, large.power),
            1 => Self::new(large.fraction + small.fraction / BASE, large.power),
            _ => large,
        }
    }
}

impl Neg for Wide {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { fraction: -self.fraction, ..self }
    }
}

impl Sub for Wide {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<T: Into<Wide>> Mul<T> for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: T) -> Self {
        let other = other.into();
        Self::new(self.fraction * other.fraction, self.power + other.power)
    }
}

impl<T: Into<Wide>> Div<T> for Wide {
    type Output = Self;

    #[inline]
    fn div(self, other: T) -> Self {
        let other = other.into();
        Self::new(self.fraction / other.fraction, self.power - other.power)
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl PartialEq for Wide {
    fn eq(&self, other: &Self) -> bool {
        (*self - *other).fraction == 0.0
    }
}

impl PartialOrd for Wide {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (*self - *other).fraction.partial_cmp(&0.0)
    }
}

#[test]
fn arithmetic_keeps_its_digits_far_past_the_range_of_a_double() {
    for step in [1e-300, 3e-77, 0.7, 1e78, 1e300] {
        let far = (0..9).fold(Wide::from(1.0), |product, _| product * step);
        assert!(far * 3.0 > far + far && far > Wide::ZERO);
        assert!((((far * 3.0 - far + Wide::ZERO) / far).value() - 2.0).abs() < 1e-15);
        assert_eq!(Wide::from(step).value(), step);
    }
    assert_eq!((Wide::from(1e-300) * 1e-300).value(), 0.0);
    assert_eq!((Wide::from(1e300) * 1e300).value(), f64::INFINITY);
}
