//! The operations and their values. Every evaluator uses these, so all agree to the bit.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Abs,
    Sqrt,
    Exp,
    Ln,
    Floor,
    Ceil,
    Log10,
    Log2,
    Factorial,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    /// A time, rounded up to 36 bits. No text can name it.
    Coarse,
}

impl Unary {
    pub const NAMED: [(&str, Self); 23] = [
        ("abs", Self::Abs),
        ("sqrt", Self::Sqrt),
        ("exp", Self::Exp),
        ("log", Self::Ln),
        ("ln", Self::Ln),
        ("floor", Self::Floor),
        ("ceil", Self::Ceil),
        ("ceiling", Self::Ceil),
        ("log10", Self::Log10),
        ("log2", Self::Log2),
        ("factorial", Self::Factorial),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("atan", Self::Atan),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("asinh", Self::Asinh),
        ("acosh", Self::Acosh),
        ("atanh", Self::Atanh),
    ];

    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => exp(x),
            Self::Ln => ln(x),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Log10 => x.log10(),
            Self::Log2 => x.log2(),
            Self::Factorial if x >= 0.0 && x.fract() == 0.0 => {
                statrs::function::factorial::factorial(x as u64)
            }
            Self::Factorial => f64::NAN,
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
            Self::Coarse => f64::from_bits(x.to_bits().wrapping_add(0xffff) & !0xffff),
        }
    }

    /// Whether the value moves only in jumps.
    pub fn is_step(self) -> bool {
        matches!(self, Self::Floor | Self::Ceil | Self::Factorial)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// A product in which zero wins over infinity and NaN.
    MulOrZero,
    Div,
    Pow,
    Rem,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let truth = |holds: bool| if holds { 1.0 } else { 0.0 };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::MulOrZero if (a == 0.0) | (b == 0.0) => 0.0,
            Self::MulOrZero => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Rem => a % b,
            // Unlike `f64::min`, these pass a NaN on, so that it is reported.
            Self::Min if (a < b) | a.is_nan() => a,
            Self::Max if (a > b) | a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Less => truth(a < b),
            Self::LessEqual => truth(a <= b),
            Self::Equal => truth(a == b),
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Less | Self::LessEqual | Self::Equal)
    }
}

// The standard library's `ln` and `exp` are calls that no loop can vectorise, and the vector maths
// crates fix the instruction set at build time. These are branch-free, and good to two ulps.

/// ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
const LN2_HIGH: f64 = 2_977_044_471.0 / 4_294_967_296.0;
const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this leaves the nearest integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let normal = if subnormal { x * (1u64 << 54) as f64 } else { x };
    // Split into 2^k m, with m within a factor sqrt(2) of 1.
    let bits = normal.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let biased = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - ROUNDER;
    let k = biased - if subnormal { 1077.0 } else { 1023.0 };
    let m = f64::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    // ln m = 2 atanh(s), by its series.
    let s = (m - 1.0) / (m + 1.0);
    let z = s * s;
    let mut series = 2.0 / 19.0;
    for n in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0] {
        series = series * z + 2.0 / n;
    }
    let value = k * LN2_HIGH + ((m - 1.0) - (s * ((m - 1.0) - z * series) - k * LN2_LOW));
    let edge = if x == 0.0 { f64::NEG_INFINITY } else { x };
    let edge = if x < 0.0 { f64::NAN } else { edge };
    if (x > 0.0) & (x < f64::INFINITY) { value } else { edge }
}

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let x = x.clamp(-800.0, 800.0);
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - k * LN2_HIGH) - k * LN2_LOW;
    let mut coefficient = 1.0 / 6_227_020_800.0;
    let mut series = coefficient;
    for n in [13.0, 12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0] {
        coefficient *= n;
        series = series * r + coefficient;
    }
    // 2^k may be out of range where the result is not, so scale in two steps.
    let power_of_two = |k: f64| f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52);
    let half = (k * 0.5 + ROUNDER) - ROUNDER;
    (1.0 + (r + r * r * series)) * power_of_two(half) * power_of_two(k - half)
}
