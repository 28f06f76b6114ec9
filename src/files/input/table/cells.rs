//! The cells of one row.

/// The cells of a row, which can be cleared and filled again without allocating.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::files::input) struct Cells {
    text: String,
    ends: Vec<usize>,
}

impl Cells {
    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    #[inline]
    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    /// Replaces all the cells with `cells`.
    pub fn set(&mut self, cells: &[&str]) -> &Self {
        self.clear();
        for cell in cells {
            self.push(cell);
        }
        self
    }

    /// Adds a space and `more` to the last cell.
    pub fn extend_last(&mut self, more: &str) {
        self.ends.pop();
        self.text.push(' ');
        self.push(more);
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + self.ends.len()
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    /// Past the end, a cell is empty.
    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).and_then(|before| self.ends.get(before)).copied().unwrap_or(0);
        self.ends.get(index).map_or("", |&end| &self.text[start..end])
    }

    pub fn last(&self) -> &str {
        self.get(self.len().saturating_sub(1))
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}
