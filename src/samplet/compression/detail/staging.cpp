#include "samplet/compression/detail/staging.hpp"

#include <bit>
#include <cstring>
#include <numeric>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/thresholding.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Calls visit(line, place in the line, value) for a block's entries.
template <class Visit>
void for_each_entry(const std::uint64_t* words, int lines, int width, const Visit& visit) {
  const auto* masks = reinterpret_cast<const std::byte*>(words);
  const std::uint64_t* values = words + mask_words(lines, width);
  for (int line = 0; line < lines; ++line) {
    for (int first = 0; first < width; first += mask_bits, masks += sizeof(EntryMask)) {
      EntryMask stored = 0;
      std::memcpy(&stored, masks, sizeof stored);
      for (unsigned mask = stored; mask != 0; mask &= mask - 1) {
        visit(line, first + std::countr_zero(mask), std::bit_cast<double>(*values++));
      }
    }
  }
}

// Unlike std::popcount and shifts, these tables need no more than the oldest instruction set.
constexpr auto bit_counts = [] {
  std::array<std::uint8_t, 256> counts{};
  for (unsigned i = 0; i < counts.size(); ++i) counts[i] = std::popcount(i);
  return counts;
}();
constexpr auto single_bits = [] {
  std::array<EntryMask, mask_bits> bits{};
  for (int i = 0; i < mask_bits; ++i) bits[i] = 1 << i;
  return bits;
}();

/// A staged block as part of one cluster's rows.
struct Piece {
  const std::uint64_t* words;
  std::int64_t first_column;
  int columns;
  bool lines_are_rows;

  /// Calls visit(row, column, value), by ascending column within each row.
  template <class Visit>
  void for_each(int rows, const Visit& visit) const {
    if (lines_are_rows) return for_each_entry(words, rows, columns, visit);
    for_each_entry(words, columns, rows,
                   [&](int line, int place, double value) { visit(place, line, value); });
  }

  /// Adds each row's number of entries to `counts`. It reads only the masks.
  void count(int rows, std::int64_t* counts) const {
    const auto* masks = reinterpret_cast<const std::byte*>(words);
    const int per_line = masks_per_line(lines_are_rows ? columns : rows);
    const auto mask_at = [=](int line, int part) {
      EntryMask mask = 0;
      std::memcpy(&mask, masks + sizeof mask * (line * per_line + part), sizeof mask);
      return unsigned{mask};
    };
    for (int part = 0; part < per_line; ++part) {
      if (lines_are_rows) {
        for (int i = 0; i < rows; ++i) {
          const unsigned mask = mask_at(i, part);
          counts[i] += bit_counts[mask & 255] + bit_counts[mask >> 8];
        }
        continue;
      }
      std::array<std::uint16_t, mask_bits> sums{};
      for (int line = 0; line < columns; ++line) {
        const auto mask = static_cast<EntryMask>(mask_at(line, part));
        for (int i = 0; i < mask_bits; ++i) sums[i] += (mask & single_bits[i]) != 0 ? 1 : 0;
      }
      for (int i = 0; i < std::min(mask_bits, rows - part * mask_bits); ++i)
        counts[part * mask_bits + i] += sums[i];
    }
  }
};

/// Sends each block to the rank that holds it in the coarse cluster's rows, if that is another one.
std::vector<Buffer<std::uint64_t>> send_transposes(const Samplets& samplets,
                                                   const std::vector<Staging>& stagings) {
  const ClusterTree& tree = samplets.tree();
  const HeldRows& held = samplets.held_rows();
  std::vector<Buffer<std::uint64_t>> parcels(tree.shape().ranks());
  std::vector<std::size_t> sizes(parcels.size());
  for (const Staging& staging : stagings) {
    for (const StagedBlock& block : staging.blocks())
      sizes[held.holder(block.coarse, block.fine)] += 3 + block.word_count;
  }
  for (const Staging& staging : stagings) {
    for (const StagedBlock& block : staging.blocks()) {
      const int owner = held.holder(block.coarse, block.fine);
      if (owner == tree.rank()) continue;
      auto& parcel = parcels[owner];
      parcel.reserve(sizes[owner]);
      for (const std::int64_t field : {block.fine, block.coarse, block.word_count})
        parcel.push_back(field);
      parcel.insert(parcel.end(), block.words, block.words + block.word_count);
    }
  }
  return exchange(tree.comm(), std::move(parcels));
}

/// The pieces of each held cluster's rows, indexed by its held slot.
class PiecesByCluster {
 public:
  PiecesByCluster(const Samplets& samplets, const std::vector<Staging>& stagings,
                  const std::vector<Buffer<std::uint64_t>>& received)
      : starts_(samplets.held_slots() + 2) {
    const ClusterTree& tree = samplets.tree();
    const Numbering& numbering = samplets.numbering();
    const auto for_each_piece = [&](const auto& visit) {
      for (const Staging& staging : stagings) {
        for (const StagedBlock& b : staging.blocks()) {
          if (b.fine != b.coarse) visit(b.fine, b.coarse, b.words, false);
          if (tree.owns(b.coarse) || samplets.held_rows().is_split(b.coarse))
            visit(b.coarse, b.fine, b.words, true);
        }
      }
      for (const auto& parcel : received) {
        for (std::size_t at = 0; at < parcel.size(); at += 3 + parcel[at + 2]) {
          visit(static_cast<Cluster>(parcel[at + 1]), static_cast<Cluster>(parcel[at]),
                &parcel[at + 3], true);
        }
      }
    };
    for_each_piece([&](Cluster row, Cluster, const std::uint64_t*, bool) {
      ++starts_[samplets.held_slot(row) + 2];
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    pieces_.resize(starts_.back());
    for_each_piece(
        [&](Cluster row, Cluster column, const std::uint64_t* words, bool lines_are_rows) {
          pieces_[starts_[samplets.held_slot(row) + 1]++] = {
              words, numbering.first_row(column), numbering.rows(column), lines_are_rows};
        });
  }

  std::span<Piece> of(std::int64_t slot) {
    return std::span(pieces_).subspan(starts_[slot], starts_[slot + 1] - starts_[slot]);
  }

 private:
  std::vector<std::int64_t> starts_;
  Buffer<Piece> pieces_;
};

}  // namespace

void Staging::add(Cluster fine, Cluster coarse, double* values, int stride) {
  const int lines = numbering_.rows(coarse);
  const int width = numbering_.rows(fine);
  const bool diagonal = fine == coarse;
  for (int line = 0; diagonal && line < lines; ++line) {
    for (int i = 0; i < line; ++i) values[line * stride + i] = values[i * stride + line];
  }

  const std::size_t most = mask_words(lines, width) + lines * width + threshold_overrun;
  if (chunks_.empty() || used_ + most > chunks_.back().size()) {
    // Chunks double from 256 KiB to 16 MiB, so that small matrices waste little memory and large
    // ones need few allocations.
    const std::size_t chunk_words = std::size_t{1}
                                    << std::min<std::size_t>(15 + chunks_.size(), 21);
    chunks_.emplace_back(std::max(most, chunk_words));
    used_ = 0;
  }
  std::uint64_t* const words = &chunks_.back()[used_];
  const std::int64_t count =
      threshold_block(values, lines, width, stride, threshold_, diagonal, words);
  if (count == 0) return;
  blocks_.push_back({fine, coarse, words, count});
  used_ += count;
}

Matrix lay_out_rows(const Basis& basis, const std::vector<Staging>& stagings) {
  const Samplets& samplets = basis.samplets();
  const Numbering& numbering = samplets.numbering();
  const auto received = send_transposes(samplets, stagings);
  PiecesByCluster pieces(samplets, stagings, received);
  const std::int64_t first_row = samplets.first_row();
  const std::int64_t end_row = samplets.end_row();
  const auto is_inner = [&](const Piece& piece) {
    return piece.first_column >= first_row && piece.first_column < end_row;
  };

  const HeldRows& held = samplets.held_rows();
  std::vector<std::int64_t> inner(held.count());
  std::vector<std::int64_t> outer(held.count());
  samplets.for_each_held_cluster([&](Cluster c) {
    const auto mine = pieces.of(samplets.held_slot(c));
    std::ranges::sort(mine, {}, &Piece::first_column);
    const std::int64_t first = held.first(c);
    for (const Piece& piece : mine)
      piece.count(numbering.rows(c), &(is_inner(piece) ? inner : outer)[first]);
  });

  const auto sparsity = allocate_sparsity(basis, inner, outer);
  Buffer<double> values(sparsity->entries());
  const std::int64_t rows = sparsity->rows;
  std::copy_n(sparsity->inner.starts.begin(), rows, inner.begin());
  std::copy_n(sparsity->split.starts.begin(), held.split_rows(), inner.begin() + rows);
  std::copy_n(sparsity->outer.starts.begin(), rows, outer.begin());

  samplets.for_each_held_cluster([&](Cluster c) {
    const std::int64_t first = held.first(c);
    Sparsity::Part& own = first < rows ? sparsity->inner : sparsity->split;
    const std::int64_t own_start = first < rows ? 0 : sparsity->first_split_position();
    double non_finite = 0;
    for (const Piece& piece : pieces.of(samplets.held_slot(c))) {
      const bool inside = is_inner(piece);
      std::int64_t* next = &(inside ? inner : outer)[first];
      PetscInt* columns = (inside ? own : sparsity->outer).columns.data();
      double* target = values.data() + (inside ? own_start : std::ssize(sparsity->inner.columns));
      const auto first_column =
          static_cast<PetscInt>(piece.first_column - (inside ? first_row : 0));
      piece.for_each(numbering.rows(c), [=, &non_finite](int row, int column, double value) {
        const std::int64_t position = next[row]++;
        columns[position] = first_column + column;
        target[position] = value;
        if (!std::isfinite(value)) non_finite = value;
      });
    }
    if (non_finite != 0)
      throw InputError("the kernel gives a value that is not finite on these points");
  });
  return make_matrix(Pattern(sparsity), std::move(values), true);
}

}  // namespace samplet::detail
