#include "pooling/streams.hpp"

namespace pyepi {
namespace {

int total_size(const Streams::Parts& parts, int banded) {
  int size = banded;
  for (const auto& part : parts) size += part->size - banded;
  return size;
}

}  // namespace

Streams::Streams(const Parts& parts, int banded)
    : Objective(total_size(parts, banded)), banded_(banded), locals_(parts.size()) {
  int shift = 0;
  for (const auto& part : parts) {
    parts_.push_back(part);
    shifts_.push_back(shift);
    shift += part->size - banded;
  }
}

std::unique_ptr<Objective> Streams::clone() const {
  Parts copies;
  for (const auto& part : parts_) copies.push_back(part->clone());
  return std::make_unique<Streams>(copies, banded_);
}

double* Streams::gathered(int part, const double* theta) {
  theta_.resize(parts_[part]->size);
  for (int j = 0; j < parts_[part]->size; ++j) theta_[j] = theta[place(part, j)];
  return theta_.data();
}

void Streams::evaluate(double* theta, Local& out, bool slopes, Settle) {
  const int count = static_cast<int>(parts_.size());
  out.value = 0;
  for (int k = 0; k < count; ++k) {
    parts_[k]->evaluate(gathered(k, theta), locals_[k], slopes, Settle::nothing);
    out.value += locals_[k].value;
  }
  if (!slopes || !std::isfinite(out.value)) return;
  int reach = 0;
  for (const Local& local : locals_)
    if (banded_) reach = std::max(reach, banded_ - 1 - local.information.first(banded_ - 1));
  out.gradient.assign(size, 0.0);
  out.information.reset(size, banded_, reach);
  for (int k = 0; k < count; ++k)
    for (int i = 0; i < parts_[k]->size; ++i) {
      const Banded& information = locals_[k].information;
      out.gradient[place(k, i)] += locals_[k].gradient[i];
      double* row = out.information.row(place(k, i));
      for (int j = information.first(i); j <= i; ++j) row[place(k, j)] += information.row(i)[j];
    }
}

Accuracy Streams::refine(const double* theta) {
  Accuracy worst = Accuracy::accurate;
  for (int k = 0; k < static_cast<int>(parts_.size()); ++k)
    worst = std::max(worst, parts_[k]->refine(gathered(k, theta)));
  return worst;
}

double Streams::parameters(int part, const Banded& inverse) const {
  const Banded& information = locals_[part].information;
  double trace = 0;
  for (int i = 0; i < information.size(); ++i) {
    const double* row = inverse.row(place(part, i));
    for (int j = information.first(i); j <= i; ++j)
      trace += (i == j ? 1 : 2) * row[place(part, j)] * information.row(i)[j];
  }
  return trace;
}

Overdispersion Streams::scatter(int part, const double* theta, double parameters) {
  return parts_[part]->overdispersion(gathered(part, theta), parameters);
}

}  // namespace pyepi
