#include "samplet/algebra/detail/blocks/local_blocks.hpp"

#include <numeric>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {
namespace {

/// Room for one block row on each thread.
class Scratch {
 public:
  double* get(std::size_t size) {
    Buffer<double>& buffer = buffers_[thread_index()];
    if (buffer.size() < size) buffer = Buffer<double>(size);
    return buffer.data();
  }

 private:
  std::vector<Buffer<double>> buffers_{static_cast<std::size_t>(thread_count())};
};

}  // namespace

template <class Visit>
LocalBlocks::Delivery LocalBlocks::for_each_block(Cluster c, Delivery delivery,
                                                  const Visit& visit) const {
  const BlockExtents& extents = layout_.extents();
  const int height = samplets_.numbering().rows(c);
  const bool stays = delivery.rank == samplets_.tree().rank();
  const HeldRows& held = samplets_.held_rows();
  const auto place_in_message = [&](Cluster other) {
    if (held.is_split(c) && held.is_split(other))
      return delivery.rank == shared() ? static_cast<int>(other) : -1;
    return delivery.rank == shared() ? -1 : place_of(wanted_[delivery.rank], other);
  };
  std::int64_t index = 0;
  for (const BlockExtents::Extent& extent : extents.of(c)) {
    const Cluster other = extents.column_of(extent).cluster;
    const BlockShape shape = layout_.shape(height, extent);
    const int column = stays ? own_places_[extent.block_column] : place_in_message(other);
    if (column >= 0 && (!request_.filter || request_.filter(c, other))) {
      visit(delivery, Header{delivery.row, column, shape, ~0U}, index);
      ++delivery.header;
      delivery.value += shape.size();
    }
    index += shape.size();
  }
  return delivery;
}

void LocalBlocks::plan_deliveries(const std::vector<Cluster>& clusters) {
  const ClusterTree& tree = samplets_.tree();
  const int ranks = tree.shape().ranks();
  const HeldRows& held = samplets_.held_rows();
  wanted_.resize(ranks);
  wanted_[tree.rank()] = clusters;
  std::vector<bool> shares(ranks);
  for (const Cluster c : clusters) {
    const int owner = tree.shape().owner(c);
    if (held.is_split(c)) {
      shares[owner] = owner != tree.rank();
    } else if (wanted_[owner].empty()) {
      wanted_[owner] = clusters;
    }
  }
  wanted_ = exchange(tree.comm(), std::move(wanted_));
  std::vector<Multicast::Request> requests;
  for (int r = 0; r < ranks; ++r) {
    if (shares[r]) requests.push_back({0, r, true});
  }
  if (held.split_rows() > 0) multicast_ = Multicast(tree.comm(), std::move(requests));

  deliveries_.resize(samplets_.held_slots());
  for (int r = 0; r < ranks; ++r) {
    const bool own_rows = r != tree.rank() || request_.own_rows;
    for (int i = 0; i < std::ssize(wanted_[r]); ++i) {
      const Cluster c = wanted_[r][i];
      if (held.is_split(c) || (own_rows && tree.owns(c)))
        deliveries_[samplets_.held_slot(c)].push_back({r, i});
    }
  }
  // The shared message names its clusters by their numbers.
  for (Cluster c = root_cluster; held.is_split(c) && !multicast_.served().empty(); ++c)
    deliveries_[samplets_.held_slot(c)].push_back({shared(), static_cast<int>(c)});
  samplets_.for_each_held_cluster([&](Cluster c) {
    for (Delivery& delivery : deliveries_[samplets_.held_slot(c)])
      delivery = for_each_block(c, delivery, [](const auto&...) {});
  });
  totals_.assign(ranks + 1, {0, 0});
  for (auto& deliveries : deliveries_) {
    for (Delivery& delivery : deliveries) {
      auto& total = totals_[delivery.rank];
      total[0] += std::exchange(delivery.header, total[0]);
      total[1] += std::exchange(delivery.value, total[1]);
    }
  }
}

std::vector<Buffer<LocalBlocks::Header>> LocalBlocks::fill_messages(
    std::optional<const double*> values) {
  std::vector<Buffer<Header>> headers(totals_.size());
  values_.resize(totals_.size());
  for (std::size_t r = 0; r < totals_.size(); ++r) {
    headers[r].resize(totals_[r][0]);
    if (!values || headers[r].empty()) continue;
    values_[r].resize(totals_[r][1] + overread);
    std::fill_n(values_[r].end() - overread, overread, 0.0);
  }
  Scratch scratch;
  samplets_.for_each_held_cluster([&](Cluster c) {
    const std::vector<Delivery>& deliveries = deliveries_[samplets_.held_slot(c)];
    double* block_row = nullptr;
    if (values && !deliveries.empty()) {
      block_row = scratch.get(layout_.size(c));
      layout_.pack(c, *values, block_row);
    }
    for (const Delivery& delivery : deliveries) {
      for_each_block(c, delivery, [&](const Delivery& at, Header header, std::int64_t index) {
        if (block_row != nullptr) {
          header.nonzero_lines = find_nonzero_lines(block_row + index, header.shape);
          std::copy_n(block_row + index, header.shape.size(), &values_[at.rank][at.value]);
        }
        headers[at.rank][at.header] = header;
      });
    }
  });
  return headers;
}

std::vector<Buffer<LocalBlocks::Header>> LocalBlocks::send(std::vector<Buffer<Header>> headers,
                                                           bool with_values,
                                                           const std::vector<Cluster>& clusters) {
  MPI_Comm comm = samplets_.tree().comm();
  const Buffer<Header> shared_headers = std::move(headers.back());
  const Buffer<double> shared_values = std::move(values_.back());
  headers.pop_back();
  values_.pop_back();
  headers = exchange(comm, std::move(headers));
  if (with_values) values_ = exchange(comm, std::move(values_));
  multicast_.fetch(
      [&](std::size_t, Parcel& parcel) {
        pack(parcel, shared_headers);
        pack(parcel, shared_values);
      },
      [&](std::size_t, std::span<const std::byte> bytes) {
        const std::byte* next = bytes.data();
        unpack(next, headers.emplace_back());
        unpack(next, values_.emplace_back());
        for (Header& header : headers.back()) {
          header.row = place_of(clusters, header.row);
          header.column = place_of(clusters, header.column);
          if (header.row < 0 || header.column < 0) header.nonzero_lines = 0;
        }
      });
  return headers;
}

LocalBlocks::LocalBlocks(const BlockExtents& extents, std::optional<const double*> values,
                         const std::vector<Cluster>& clusters, Request request)
    : samplets_(extents.samplets()),
      request_(std::move(request)),
      layout_(extents, request_.lines),
      own_places_(places_of_columns(clusters, extents)) {
  plan_deliveries(clusters);
  const auto headers = send(fill_messages(values), values.has_value(), clusters);
  for (std::size_t r = 0; !values && r < headers.size(); ++r) {
    std::int64_t size = 0;
    for (const Header& header : headers[r]) size += header.shape.size();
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
      if (header.nonzero_lines != 0) ++starts_[list_of(header) + 2];
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  blocks_.resize(starts_.back());
  for (std::size_t r = 0; r < headers.size(); ++r) {
    double* next = values_[r].data();
    for (const Header& header : headers[r]) {
      const int other = request_.by_column ? header.row : header.column;
      if (header.nonzero_lines != 0)
        blocks_[starts_[list_of(header) + 1]++] = {next, other, header.shape, header.nonzero_lines};
      next += header.shape.size();
    }
  }
  parallel_for(
      static_cast<std::int64_t>(cluster_count),
      [&](std::int64_t i) {
        const auto list = std::span(blocks_).subspan(starts_[i], starts_[i + 1] - starts_[i]);
        if (!std::ranges::is_sorted(list, {}, &Block::other))
          std::ranges::sort(list, {}, &Block::other);
      },
      16);
}

void LocalBlocks::add_to(double* values) && {
  const auto shared_sums = multicast_.add_back(
      [&](std::size_t i) { return std::span<const double>(values_[shared() + i]); });
  values_.resize(shared());
  auto returned = exchange(samplets_.tree().comm(), std::move(values_));
  for (const std::vector<double>& sums : shared_sums)
    returned.emplace_back(sums.begin(), sums.end());
  Scratch scratch;
  samplets_.for_each_held_cluster([&](Cluster c) {
    const std::vector<Delivery>& deliveries = deliveries_[samplets_.held_slot(c)];
    if (deliveries.empty()) return;
    const std::int64_t size = layout_.size(c);
    double* block_row = scratch.get(size);
    std::fill_n(block_row, size, 0.0);
    for (const Delivery& delivery : deliveries) {
      for_each_block(c, delivery, [&](const Delivery& at, Header header, std::int64_t index) {
        const double* block = &returned[at.rank][at.value];
        for (int i = 0; i < header.shape.size(); ++i) block_row[index + i] += block[i];
      });
    }
    layout_.unpack_and_add(c, block_row, values);
  });
}

}  // namespace samplet::detail
