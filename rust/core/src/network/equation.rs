//! Reaction equations such as `2 A + B -> C`.

use crate::error::{Error, Result, quoted, require};
use crate::expr::{Graph, Node, is_name, parse};

type Side = Vec<(String, i64)>;

/// Species and their coefficients, as they are written.
type Terms = Vec<(String, String)>;

/// One side of an equation: the terms whose coefficients are numbers, and those with names.
#[derive(Clone, Debug, Default)]
pub(super) struct Parts {
    pub numbered: Side,
    pub named: Terms,
}

/// The reactants and the products of an equation, with repeats merged.
///
/// # Errors
/// If the text is not an equation with one arrow, `->` or `=>`, and whole coefficients.
pub fn parse_equation(equation: &str) -> Result<(Side, Side)> {
    let (reactants, products) = parse_parts(equation)?;
    if let Some((species, name)) = reactants.named.iter().chain(&products.named).next() {
        let (equation, term) = (quoted(equation), quoted(&format!("{name} {species}")));
        return Err(Error::Model(format!(
            "equation {equation}: {term} has no number for its coefficient"
        )));
    }
    Ok((reactants.numbered, products.numbered))
}

/// As [`parse_equation`], but a coefficient is text: a whole number, or a name as in `-> n P`.
///
/// # Errors
/// If the text is not such an equation.
pub fn parse_terms(equation: &str) -> Result<(Terms, Terms)> {
    let terms = |Parts { numbered, named }| {
        numbered.into_iter().map(|(species, by)| (species, by.to_string())).chain(named).collect()
    };
    parse_parts(equation).map(|(reactants, products)| (terms(reactants), terms(products)))
}

pub(super) fn parse_parts(equation: &str) -> Result<(Parts, Parts)> {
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

fn side(text: &str) -> Result<Parts> {
    let (mut terms, mut named) = (Side::new(), Terms::new());
    if matches!(text.trim(), "" | "0" | "∅") {
        return Ok(Parts::default());
    }
    for term in text.split('+').map(str::trim) {
        if let Some((coefficient, species)) = term.split_once([' ', '*'])
            && let species = species.trim_start_matches([' ', '*'])
            && is_name(coefficient)
            && is_name(species)
        {
            named.push((species.to_owned(), coefficient.to_owned()));
            continue;
        }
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
    Ok(Parts { numbered: terms, named })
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
    let reactants = parse_parts(equation)?.0;
    require!(
        reactants.named.is_empty(),
        "mass action needs numbers for the reactants' coefficients in {}; is a '+' missing? If not, \
         give the propensity",
        quoted(equation)
    );
    for (name, order) in reactants.numbered {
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
