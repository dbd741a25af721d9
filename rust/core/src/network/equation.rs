//! Reaction equations such as `2 A + B -> C`.

use crate::error::{Error, Result, quoted, require};
use crate::expr::{Graph, Node, is_name, parse};

type Side = Vec<(String, i64)>;

/// The reactants and the products of an equation, with repeats merged.
///
/// # Errors
/// If the text is not an equation with one arrow, `->` or `=>`, and whole coefficients.
pub fn parse_equation(equation: &str) -> Result<(Side, Side)> {
    let text = equation.replace("=>", "->");
    let parsed = match text.split("->").collect::<Vec<_>>()[..] {
        _ if text.contains('<') => {
            Err(Error::Model("write each direction as a reaction of its own".into()))
        }
        [left, right] => side(left).and_then(|left| Ok((left, side(right)?))),
        _ => Err(Error::Model("it needs exactly one arrow, '->'".into())),
    };
    parsed.map_err(|error| error.within(format!("equation {}", quoted(equation))))
}

fn side(text: &str) -> Result<Side> {
    let mut terms = Side::new();
    if matches!(text.trim(), "" | "0" | "∅") {
        return Ok(terms);
    }
    for term in text.split('+').map(str::trim) {
        let name = term.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let coefficient = &term[..term.len() - name.len()];
        let name = name.trim_start_matches([' ', '*']);
        require!(is_name(name), "{} is not a species with a coefficient", quoted(term));
        let count =
            if coefficient.is_empty() { 1.0 } else { coefficient.parse().unwrap_or(f64::NAN) };
        require!(
            count.fract() == 0.0,
            "fractional stoichiometry in {} is not supported",
            quoted(term)
        );
        require!(
            (1.0..=1e15).contains(&count),
            "the stoichiometry in {} is out of range",
            quoted(term)
        );
        match terms.iter_mut().find(|(known, _)| known == name) {
            Some((_, total)) => *total = total.saturating_add(count as i64),
            None => terms.push((name.to_owned(), count as i64)),
        }
    }
    Ok(terms)
}

/// The propensity of mass action: `2 A -> B` at rate `k` has `k*A*(A - 1)`.
///
/// # Errors
/// If the equation or the rate cannot be parsed.
pub fn mass_action(equation: &str, rate: &str) -> Result<String> {
    const HIGHEST_ORDER: i64 = 100;
    parse(&mut Graph::default(), rate, &mut |_| Ok(Node::ONE))?;
    let rate = rate.trim();
    let simple = is_name(rate) || rate.parse::<f64>().is_ok();
    let mut law = if simple { rate.to_owned() } else { format!("({rate})") };
    for (name, order) in parse_equation(equation)?.0 {
        require!(
            order <= HIGHEST_ORDER,
            "mass action of an order above {HIGHEST_ORDER} in {}",
            quoted(equation)
        );
        law += &format!("*{name}");
        law.extend((1..order).map(|taken| format!("*({name} - {taken})")));
    }
    Ok(law)
}
