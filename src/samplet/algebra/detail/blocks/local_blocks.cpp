#include "samplet/algebra/detail/blocks/local_blocks.hpp"

#include <numeric>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

using Segments = std::span<const RowBlocks::Segment>;

/// add_outer_products reads up to 7 numbers past a vector, so the last block needs this padding.
constexpr int overread = 8;

}  // namespace

BlockExtents::BlockExtents(const Pattern& pattern)
    : pattern_(pattern), by_slot_(pattern.basis().samplets().tree().slots()) {
  const Samplets& samplets = pattern.basis().samplets();
  const RowBlocks reader(pattern.sparsity());
  samplets.for_each_row_cluster([&](Cluster c) {
    auto& extents = by_slot_[samplets.tree().slot(c)];
    reader.for_each(c, [&](Cluster other, Segments segments, std::int64_t shift) {
      Extent extent{other, 0, 0};
      for (int i = 0; i < std::ssize(segments); ++i) {
        if (segments[i].count == 0) continue;
        extent.rows = i + 1;
        const auto last = static_cast<int>(segments[i].columns[segments[i].count - 1] + shift);
        extent.columns = std::max(extent.columns, last + 1);
      }
      extents.push_back(extent);
    });
  });
}

bool LocalBlocks::describe(Cluster c, const BlockExtents::Extent& extent, const Delivery& delivery,
                           Header& header) const {
  if (request_.filter && !request_.filter(c, extent.column)) return false;
  header.row = delivery.row;
  const ClusterTree& tree = samplets_.tree();
  header.column = delivery.rank == tree.rank() && tree.knows(extent.column)
                      ? own_places_[tree.slot(extent.column)]
                      : place_of(wanted_[delivery.rank], extent.column);
  const bool by_columns = request_.lines == Lines::columns;
  header.lines = static_cast<std::int16_t>(by_columns ? extent.columns : extent.rows);
  header.length =
      static_cast<std::int16_t>(request_.lines == Lines::trimmed_rows
                                    ? extent.columns
                                    : samplets_.numbering().rows(by_columns ? c : extent.column));
  return header.column >= 0;
}

template <class Visit>
void LocalBlocks::for_each_delivered(const RowBlocks& reader, Cluster c, const Visit& visit) const {
  std::vector<Delivery> cursors = deliveries_[samplets_.tree().slot(c)];
  if (cursors.empty()) return;
  const BlockExtents::Extent* extent = extents_.of(c).data();
  reader.for_each(c, [&](Cluster, Segments segments, std::int64_t shift) {
    for (Delivery& cursor : cursors) {
      Header header{};
      if (!describe(c, *extent, cursor, header)) continue;
      visit(cursor, header, segments, shift);
      ++cursor.header;
      cursor.value += header.lines * header.length;
    }
    ++extent;
  });
}

void LocalBlocks::plan_deliveries(const std::vector<Cluster>& clusters) {
  const ClusterTree& tree = samplets_.tree();
  const int ranks = tree.shape().ranks();
  wanted_.resize(ranks);
  own_places_.assign(tree.slots(), -1);
  int place = 0;
  for (const Cluster c : clusters) {
    if (tree.knows(c)) own_places_[tree.slot(c)] = place;
    ++place;
    auto& list = wanted_[tree.shape().owner(c)];
    if (list.empty()) list = clusters;
  }
  wanted_ = exchange(tree.comm(), std::move(wanted_));

  deliveries_.resize(tree.slots());
  for (int r = 0; r < ranks; ++r) {
    for (int i = 0; i < std::ssize(wanted_[r]); ++i) {
      if (tree.owns(wanted_[r][i])) deliveries_[tree.slot(wanted_[r][i])].push_back({r, i});
    }
  }
  samplets_.for_each_row_cluster([&](Cluster c) {
    for (Delivery& delivery : deliveries_[tree.slot(c)]) {
      for (const BlockExtents::Extent& extent : extents_.of(c)) {
        Header header{};
        if (!describe(c, extent, delivery, header)) continue;
        ++delivery.header;
        delivery.value += header.lines * header.length;
      }
    }
  });
  totals_.assign(ranks, {0, 0});
  for (auto& deliveries : deliveries_) {
    for (Delivery& delivery : deliveries) {
      auto& total = totals_[delivery.rank];
      total[0] += std::exchange(delivery.header, total[0]);
      total[1] += std::exchange(delivery.value, total[1]);
    }
  }
}

LocalBlocks::LocalBlocks(const BlockExtents& extents, std::optional<const double*> values,
                         const std::vector<Cluster>& clusters, Request request)
    : extents_(extents),
      samplets_(extents.pattern().basis().samplets()),
      request_(std::move(request)) {
  plan_deliveries(clusters);
  const ClusterTree& tree = samplets_.tree();
  const int ranks = tree.shape().ranks();
  std::vector<Buffer<Header>> headers(ranks);
  values_.resize(ranks);
  for (int r = 0; r < ranks; ++r) {
    if (totals_[r][0] == 0) continue;
    headers[r].resize(totals_[r][0]);
    if (!values) continue;
    values_[r].resize(totals_[r][1] + overread);
    std::fill_n(values_[r].end() - overread, overread, 0.0);
  }

  const RowBlocks reader(extents.pattern().sparsity());
  samplets_.for_each_row_cluster([&](Cluster c) {
    if (!values) {
      for (Delivery cursor : deliveries_[tree.slot(c)]) {
        for (const BlockExtents::Extent& extent : extents_.of(c)) {
          Header header{};
          if (describe(c, extent, cursor, header)) headers[cursor.rank][cursor.header++] = header;
        }
      }
      return;
    }
    for_each_delivered(
        reader, c, [&](const Delivery& at, Header header, Segments segments, std::int64_t shift) {
          double* block = &values_[at.rank][at.value];
          std::fill_n(block, header.lines * header.length, 0.0);
          const int row_step = request_.lines == Lines::columns ? 1 : header.length;
          const int column_step = request_.lines == Lines::columns ? header.length : 1;
          bool zero = true;
          for (int i = 0; i < std::ssize(segments); ++i) {
            const RowBlocks::Segment segment = segments[i];
            for (int k = 0; k < segment.count; ++k) {
              const double value = (*values)[segment.position + k];
              block[i * row_step + (segment.columns[k] + shift) * column_step] = value;
              zero = zero && value == 0;
            }
          }
          if (zero) header.row = -1;
          headers[at.rank][at.header] = header;
        });
  });

  headers = exchange(tree.comm(), std::move(headers));
  if (values) values_ = exchange(tree.comm(), std::move(values_));
  for (int r = 0; !values && r < ranks; ++r) {
    std::int64_t size = 0;
    for (const Header& header : headers[r]) size += header.lines * header.length;
    values_[r] = zeros(size);
  }
  index_blocks(headers, clusters.size());
}

void LocalBlocks::index_blocks(const std::vector<Buffer<Header>>& headers,
                               std::size_t cluster_count) {
  starts_.assign(cluster_count + 2, 0);
  const auto list_of = [&](const Header& header) {
    return request_.by_column ? header.column : header.row;
  };
  for (const auto& parcel : headers) {
    for (const Header& header : parcel) {
      if (header.row >= 0) ++starts_[list_of(header) + 2];
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  blocks_.resize(starts_.back());
  for (std::size_t r = 0; r < headers.size(); ++r) {
    double* next = values_[r].data();
    for (const Header& header : headers[r]) {
      const int other = request_.by_column ? header.row : header.column;
      if (header.row >= 0)
        blocks_[starts_[list_of(header) + 1]++] = {next, other, header.lines, header.length};
      next += header.lines * header.length;
    }
  }
  parallel_for(
      static_cast<std::int64_t>(cluster_count),
      [&](std::int64_t i) {
        std::ranges::sort(blocks_.begin() + starts_[i], blocks_.begin() + starts_[i + 1], {},
                          &Block::other);
      },
      16);
}

void LocalBlocks::add_to(double* values) && {
  const auto returned = exchange(samplets_.tree().comm(), std::move(values_));
  const RowBlocks reader(extents_.pattern().sparsity());
  samplets_.for_each_row_cluster([&](Cluster c) {
    for_each_delivered(
        reader, c,
        [&](const Delivery& at, const Header& header, Segments segments, std::int64_t shift) {
          const double* line = &returned[at.rank][at.value];
          for (int i = 0; i < header.lines; ++i, line += header.length) {
            const RowBlocks::Segment segment = segments[i];
            for (int k = 0; k < segment.count; ++k)
              values[segment.position + k] += line[segment.columns[k] + shift];
          }
        });
  });
}

}  // namespace samplet::detail
