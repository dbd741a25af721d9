//! Many short lists, end to end in one allocation.

pub struct Lists<T> {
    ends: Vec<u32>,
    items: Vec<T>,
}

impl<T> Lists<T> {
    pub fn new(lists: impl IntoIterator<Item = impl IntoIterator<Item = T>>) -> Self {
        let (mut ends, mut items) = (vec![0], Vec::new());
        for list in lists {
            items.extend(list);
            ends.push(items.len() as u32);
        }
        Self { ends, items }
    }

    /// Puts each item in the list that it names, in the order given.
    pub fn gather(count: usize, items: impl IntoIterator<Item = (usize, T)>) -> Self {
        let mut lists: Vec<Vec<T>> = (0..count).map(|_| Vec::new()).collect();
        items.into_iter().for_each(|(list, item)| lists[list].push(item));
        Self::new(lists)
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Where a list starts among the items.
    pub fn start(&self, index: usize) -> usize {
        self.ends[index] as usize
    }

    pub fn count(&self) -> usize {
        self.ends.len() - 1
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[T] {
        let ends = &self.ends[index..index + 2];
        &self.items[ends[0] as usize..ends[1] as usize]
    }
}
