//! Searches of directed graphs.

/// For each of `count` nodes, whether it is `pending` or edges lead to it from one that is.
pub fn reached<I: IntoIterator<Item = usize>>(
    count: usize,
    mut pending: Vec<usize>,
    onward: impl Fn(usize) -> I,
) -> Vec<bool> {
    let mut seen = vec![false; count];
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            pending.extend(onward(node));
        }
    }
    seen
}

/// The strongly connected components, each in order, by Kosaraju's two searches. An edge never
/// leads to an earlier component.
pub fn components(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let (mut seen, mut finished) = (vec![false; edges.len()], Vec::new());
    for root in 0..edges.len() {
        let mut path = Vec::new();
        if !std::mem::replace(&mut seen[root], true) {
            path.push((root, edges[root].iter()));
        }
        while let Some((node, onward)) = path.last_mut() {
            if let Some(&next) = onward.find(|&&next| !seen[next]) {
                seen[next] = true;
                path.push((next, edges[next].iter()));
            } else {
                finished.push(*node);
                path.pop();
            }
        }
    }
    let mut sources = vec![Vec::new(); edges.len()];
    for (from, targets) in edges.iter().enumerate() {
        targets.iter().for_each(|&to| sources[to].push(from));
    }
    let mut placed = vec![false; edges.len()];
    let components = finished.into_iter().rev().filter_map(|root| {
        let (mut members, mut pending) = (Vec::new(), vec![root]);
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut placed[node], true) {
                members.push(node);
                pending.extend(&sources[node]);
            }
        }
        members.sort_unstable();
        (!members.is_empty()).then_some(members)
    });
    components.collect()
}

#[test]
fn cycles_are_one_component_and_come_before_what_they_feed() {
    let edges = [vec![], vec![3, 0], vec![1], vec![2], vec![2]];
    assert_eq!(components(&edges), [vec![4], vec![1, 2, 3], vec![0]]);
}
