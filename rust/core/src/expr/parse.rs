//! Text to graph, by precedence climbing.

use super::{Binary, Family, Graph, Node, Unary};
use crate::error::{Error, Result, quoted, require, unknown};

const DEEPEST: usize = 200;
const LONGEST: usize = 1_000_000;

/// Gives the node of a name, or the error to report if the name is no built-in constant either.
type Resolve<'a> = &'a mut dyn FnMut(&str) -> Result<Node>;

/// Gives the node of a call, if its function is one that the caller adds to the language.
pub type Extend<'a> = &'a mut dyn FnMut(&mut Graph, &str, &[Node]) -> Option<Result<Node>>;

pub fn parse(graph: &mut Graph, text: &str, resolve: Resolve) -> Result<Node> {
    parse_with(graph, text, resolve, &mut |_, _, _| None)
}

pub fn parse_with(graph: &mut Graph, text: &str, resolve: Resolve, extend: Extend) -> Result<Node> {
    require!(
        text.len() <= LONGEST,
        "an expression is longer than the limit of {LONGEST} characters"
    );
    let mut parser = Parser {
        graph,
        text,
        rest: text.trim_start(),
        resolve: &mut *resolve,
        extend: &mut *extend,
        depth: 0,
    };
    let node = parser.expression(Level::Or)?;
    if parser.rest.is_empty() { Ok(node) } else { Err(parser.expected("an operator")) }
}

/// The names that an expression reads, each once, built-in constants included.
///
/// # Errors
/// If the text is not an expression.
pub fn names_in(text: &str) -> Result<Vec<String>> {
    let (mut names, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
    parse(&mut Graph::default(), text, &mut |name| {
        if seen.insert(name.to_owned()) {
            names.push(name.to_owned());
        }
        Ok(Node::ONE)
    })?;
    Ok(names)
}

pub fn is_name(text: &str) -> bool {
    !text.is_empty() && leading_name(text) == text
}

fn leading_name(text: &str) -> &str {
    if !text.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        return "";
    }
    let end = text.find(|c: char| !(c.is_alphanumeric() || c == '_' || c == '.'));
    text[..end.unwrap_or(text.len())].trim_end_matches('.')
}

fn leading_number(text: &str) -> &str {
    let span = |from: usize, allowed: &[u8]| {
        from + text.bytes().skip(from).take_while(|byte| allowed.contains(byte)).count()
    };
    let mantissa = span(0, b"0123456789.");
    if mantissa > 0 && text[mantissa..].starts_with(['e', 'E']) {
        let digits = mantissa + 1 + usize::from(text[mantissa + 1..].starts_with(['+', '-']));
        let end = span(digits, b"0123456789");
        if end > digits {
            return &text[..end];
        }
    }
    &text[..mantissa]
}

/// Precedence, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

struct Parser<'a, 'r> {
    graph: &'a mut Graph,
    text: &'a str,
    rest: &'a str,
    resolve: Resolve<'r>,
    extend: Extend<'r>,
    depth: usize,
}

impl Parser<'_, '_> {
    fn expected(&self, what: &str) -> Error {
        let found = if self.rest.is_empty() { "the end".into() } else { quoted(self.rest) };
        Error::Model(format!("expected {what} at {found} in {}", quoted(self.text)))
    }

    fn skip(&mut self, token: &str) {
        self.rest = self.rest[token.len()..].trim_start();
    }

    /// Takes the first of the tokens that comes next. Words must match whole.
    fn take(&mut self, tokens: &[&'static str]) -> Option<&'static str> {
        let word = leading_name(self.rest);
        let is_next = |token: &&str| {
            if word.is_empty() { self.rest.starts_with(token) } else { word == *token }
        };
        let token = tokens.iter().copied().find(is_next)?;
        self.skip(token);
        Some(token)
    }

    fn nested(&mut self, level: Level) -> Result<Node> {
        self.depth += 1;
        require!(
            self.depth <= DEEPEST,
            "{} is nested deeper than the limit of {DEEPEST}",
            quoted(self.text)
        );
        let node = self.expression(level);
        self.depth -= 1;
        node
    }

    /// An expression whose operators bind at least as tightly as `level`.
    fn expression(&mut self, level: Level) -> Result<Node> {
        let mut left = self.operand()?;
        if self.take(&["^", "**"]).is_some() {
            let exponent = self.nested(Level::Power)?;
            left = self.graph.binary(Binary::Pow, left, exponent);
        }
        while level <= Level::Product
            && let Some(token) = self.take(&["*", "/"])
        {
            let right = self.expression(Level::Power)?;
            left = self.graph.binary(
                if token == "*" { Binary::Mul } else { Binary::Div },
                left,
                right,
            );
        }
        while level <= Level::Sum
            && let Some(token) = self.take(&["+", "-"])
        {
            let right = self.expression(Level::Product)?;
            left = self.graph.binary(
                if token == "+" { Binary::Add } else { Binary::Sub },
                left,
                right,
            );
        }
        if level <= Level::Comparison {
            left = self.comparisons(left)?;
        }
        while level <= Level::And && self.take(&["&&", "and"]).is_some() {
            let right = self.expression(Level::Comparison)?;
            let right = self.graph.truth(right);
            left = self.graph.select(left, right, Node::ZERO);
        }
        while level <= Level::Or && self.take(&["||", "or"]).is_some() {
            let right = self.expression(Level::And)?;
            let right = self.graph.truth(right);
            left = self.graph.select(left, Node::ONE, right);
        }
        Ok(left)
    }

    /// `a < b < c` holds where both comparisons do.
    fn comparisons(&mut self, mut left: Node) -> Result<Node> {
        let mut all = None;
        while let Some(token) = self.take(&["<=", ">=", "==", "!=", "<", ">"]) {
            let right = self.expression(Level::Sum)?;
            let holds = match token {
                "<" => self.graph.binary(Binary::Less, left, right),
                ">" => self.graph.binary(Binary::Less, right, left),
                "<=" => self.graph.binary(Binary::LessEqual, left, right),
                ">=" => self.graph.binary(Binary::LessEqual, right, left),
                _ => self.graph.binary(Binary::Equal, left, right),
            };
            let holds = if token == "!=" { self.not(holds) } else { holds };
            all = Some(self.graph.mul(all.unwrap_or(Node::ONE), holds));
            left = right;
        }
        Ok(all.unwrap_or(left))
    }

    fn not(&mut self, node: Node) -> Node {
        self.graph.select(node, Node::ZERO, Node::ONE)
    }

    fn operand(&mut self) -> Result<Node> {
        let number = leading_number(self.rest);
        if let Ok(value) = number.parse() {
            self.skip(number);
            return Ok(self.graph.constant(value));
        }
        let name = leading_name(self.rest);
        if !name.is_empty() {
            self.skip(name);
            return self.named(name);
        }
        match self.take(&["(", "+", "-", "!"]) {
            Some("(") => {
                let node = self.nested(Level::Or)?;
                self.take(&[")"]).map(|_| node).ok_or_else(|| self.expected("')'"))
            }
            Some("+") => self.nested(Level::Power),
            Some("-") => self.nested(Level::Power).map(|node| self.graph.scale(-1.0, node)),
            Some(_) => self.nested(Level::Power).map(|node| self.not(node)),
            None => Err(self.expected("a number, a name or '('")),
        }
    }

    fn named(&mut self, name: &str) -> Result<Node> {
        if name == "not" && self.rest.starts_with(|c: char| c.is_alphanumeric() || "_(".contains(c))
        {
            return self.nested(Level::Comparison).map(|node| self.not(node));
        }
        if self.take(&["("]).is_none() {
            return (self.resolve)(name).or_else(|error| match name {
                "pi" => Ok(self.graph.constant(std::f64::consts::PI)),
                "inf" => Ok(self.graph.constant(f64::INFINITY)),
                // The second is for a model that has a `time` of its own.
                "time" | "model.time" => Ok(self.graph.time()),
                "true" => Ok(Node::ONE),
                "false" => Ok(Node::ZERO),
                _ => Err(error),
            });
        }
        let mut arguments = vec![self.nested(Level::Or)?];
        while self.take(&[",", ")"]).ok_or_else(|| self.expected("',' or ')'"))? == "," {
            arguments.push(self.nested(Level::Or)?);
        }
        (self.extend)(self.graph, name, &arguments).unwrap_or_else(|| self.call(name, &arguments))
    }

    fn call(&mut self, name: &str, arguments: &[Node]) -> Result<Node> {
        const OTHERS: [&str; 7] = ["pow", "rem", "xor", "min", "max", "piecewise", "binomial"];
        const DRAWS: [&str; 3] = ["geometric", "poisson", "bernoulli"];
        let unary = Unary::NAMED.iter().find(|(known, _)| *known == name);
        Ok(match (name, arguments, unary) {
            (_, &[a], Some(&(_, op))) => self.graph.unary(op, a),
            ("pow", &[a, b], _) => self.graph.binary(Binary::Pow, a, b),
            ("rem", &[a, b], _) => self.graph.binary(Binary::Rem, a, b),
            ("geometric", &[mean], _) => self.graph.new_draw(Family::Geometric, Node::ONE, mean),
            ("poisson", &[mean], _) => self.graph.new_draw(Family::Poisson, Node::ONE, mean),
            ("bernoulli", &[p], _) => self.graph.new_draw(Family::Binomial, Node::ONE, p),
            ("binomial", &[trials, p], _) => self.graph.new_draw(Family::Binomial, trials, p),
            ("xor", &[a, b], _) => {
                let (not_b, b) = (self.not(b), self.graph.truth(b));
                self.graph.select(a, not_b, b)
            }
            ("min" | "max", [first, rest @ ..], _) => {
                let op = if name == "min" { Binary::Min } else { Binary::Max };
                rest.iter().fold(*first, |a, &b| self.graph.binary(op, a, b))
            }
            ("piecewise", ..) => {
                let (pieces, last) = arguments.as_chunks::<2>();
                let otherwise =
                    last.first().copied().unwrap_or_else(|| self.graph.constant(f64::NAN));
                let choose = |rest, &[value, condition]: &[Node; 2]| {
                    self.graph.select(condition, value, rest)
                };
                pieces.iter().rev().fold(otherwise, choose)
            }
            _ if unary.is_some() || OTHERS.contains(&name) || DRAWS.contains(&name) => {
                let wanted = if OTHERS.contains(&name) { "two arguments" } else { "one argument" };
                return Err(Error::Model(format!(
                    "{name} takes {wanted} in {}",
                    quoted(self.text)
                )));
            }
            _ => {
                let known = Unary::NAMED.iter().map(|(name, _)| *name).chain(OTHERS).chain(DRAWS);
                return Err(unknown("function", name, known));
            }
        })
    }
}
