#include "samplet/support/cancellation.hpp"

#include <utility>

#include "samplet/support/error.hpp"

namespace samplet {
namespace {

thread_local const Cancellation* current = nullptr;

}  // namespace

Cancellation::Cancellation(std::function<bool()> is_wanted)
    : is_wanted_(std::move(is_wanted)), outer_(std::exchange(current, this)) {}

Cancellation::~Cancellation() { current = outer_; }

void Cancellation::check() {
  if (current != nullptr && current->is_wanted_())
    throw Error(Status::defect, "the call was cancelled");
}

}  // namespace samplet
